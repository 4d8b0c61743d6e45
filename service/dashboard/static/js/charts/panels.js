// A job's solution: a panel for each column, with what the problem asks of it.

import { bodyFigure } from "./bodies.js";
import { isNear } from "./scales.js";
import { axisOf, columnsOf, curve, exactCurve, isControl } from "./solution.js";
import { OWN_FIGURES } from "./types.js";

// Places in the palette.
const [STATE, CONTROL, TARGET, MEASURED, EVENT, BOUND] = [0, 1, 2, 3, 4, 7];
const TARGETS = {
  equals: { label: "Required", colour: TARGET },
  min: { label: "At least", colour: BOUND, guide: true },
  max: { label: "At most", colour: BOUND, guide: true },
};
// From this many panels on they are lower, so that a screen shows them together.
const MANY = 3;

const own = (object, name) => (Object.hasOwn(object ?? {}, name) ? object[name] : null);

export function solutionFigures(run, empty) {
  const { request, table, result } = run;
  const exact = result?.exact;
  const runs = [{ ...run, style: { label: "Found", colour: STATE, filled: true } }];
  const special = own(OWN_FIGURES, request.problem.type);
  if (special) return special([{ ...run, style: { label: "Found", colour: STATE } }], { exact, empty });
  const body = bodyFigure(runs, exact, empty);
  if (!table) return [body, { key: "solution", title: "Solution", x: {}, y: {}, lines: [], empty }];
  const fitted = Object.keys(result?.fit?.measured ?? {}).filter((name) => run.trajectory?.values[name]);
  const names = [...new Set([...columnsOf(run), ...fitted])];
  return [body, ...names.map((name) => panel(run, name, names.length))];
}

function panel(run, name, panels) {
  const { request, result } = run;
  const control = request.problem.type === "control";
  const role = isControl(request, name)
    ? "Control"
    : own(request.problem.states, name)
      ? "State"
      : "Definition";
  const found = curve(run, name, { label: "Found", colour: role === "Control" ? CONTROL : STATE });
  const all = [...bounds(run, name), found, exactCurve(request, result?.exact, name), ...marks(run, name)];
  const guides = all.filter((line) => line?.guide);
  const lines = all.filter((line) => line && !line.guide);
  return {
    key: !control && panels === 1 ? "solution" : `solution-${name}`,
    title: control ? `${role} ${name}` : panels === 1 ? "Solution" : `Solution ${name}`,
    note: role === "State" && !run.trajectory && "The values at the knots, joined by straight lines.",
    low: panels >= MANY,
    x: { label: control ? "Time t" : axisOf(request) },
    y: { label: name },
    lines: [...guides.filter((guide) => isNear(guide, lines)), ...events(run), ...lines],
  };
}

function marks({ limits, result }, name) {
  const measured = own(result?.fit?.measured, name);
  return [
    ...targetRings(own(limits?.targets, name)),
    measured && { x: result.fit.t, y: measured, label: "Measured", colour: MEASURED, rings: true },
  ];
}

/** A value that is required at one place, or only limited there. A far limit does not widen the view. */
function targetRings(targets) {
  const rows = [...(targets?.sides.keys() ?? [])];
  return [...Map.groupBy(rows, (row) => targets.sides[row])].map(([side, alike]) => ({
    x: alike.map((row) => targets.at[row]),
    y: alike.map((row) => targets.values[row]),
    rings: true,
    ...TARGETS[side],
  }));
}

const bounds = ({ limits }, name) =>
  (own(limits?.bounds, name) ?? []).map(({ at, values }) => ({
    x: at,
    y: values,
    label: "Bound",
    colour: BOUND,
    dashed: true,
    guide: true,
  }));

const events = ({ limits }) =>
  Object.entries(limits?.events ?? {}).map(([name, time], i) => ({
    x: [time],
    y: [],
    label: `Event ${name}`,
    colour: EVENT + (i % (BOUND - EVENT)),
    dashed: true,
    upright: true,
  }));
