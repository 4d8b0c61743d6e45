// A job's solution: a panel for each column or vector, of one run or of several scenarios together.

import { own } from "../json.js";
import { baseOf } from "../vectors.js";
import { bodyFigure } from "./bodies.js";
import { withDemands } from "./demands.js";
import { fitFigures, measuredNames } from "./fits.js";
import { range } from "./scales.js";
import { axisLabel, columnsOf, curve, exactCurve, isControl } from "./solution.js";
import { OWN_FIGURES } from "./types.js";
import { entriesChart, isLong, panelsOf } from "./vectors.js";

// Places in the palette.
const [STATE, CONTROL] = [0, 1];
// From this many panels on they are lower, so that a screen shows them together.
const MANY = 3;
// Curves that differ by less than this share of their range lie on the same pixels.
const UNSEEN = 1e-4;

/** Of several `runs`, the `lead` is drawn where a figure has room for only one. */
export function solutionFigures(runs, lead, empty) {
  const { request, table, result } = lead;
  const exact = result?.exact;
  const found = { label: "Found", colour: STATE };
  const special = own(OWN_FIGURES, request.problem.type);
  if (special) return special([{ ...lead, style: found }], { exact, empty });
  const body = bodyFigure([{ ...lead, style: { ...found, filled: true } }], exact, empty);
  if (!table) return [body, { key: "solution", title: "Solution", x: {}, y: {}, lines: [], empty }];
  const measured = measuredNames(runs);
  const columns = columnsOf(lead).filter((name) => name !== baseOf(name) || !measured.includes(name));
  const [controls, states] = [true, false].map((wanted) =>
    columns.filter((name) => isControl(request, name) === wanted),
  );
  const panels = [
    ...panelsOf(states, runs.length > 1).map((shown) => ({
      ...panel(runs, lead, ...shown),
      oneOfMany: true,
    })),
    // All scenarios share the controls.
    ...panelsOf(controls).map((shown) => ({
      ...panel([lead], lead, ...shown),
      oneOfMany: controls.length > MANY && shown[1].length === 1,
    })),
  ];
  const only = request.problem.type !== "control" &&
    panels.length === 1 && { key: "solution", title: "Solution" };
  return [
    body,
    ...fitFigures(runs),
    ...panels.map((spec) => ({ ...spec, low: panels.length >= MANY, ...only })),
  ];
}

function roleOf(request, name) {
  if (request.problem.type !== "control") return "Solution";
  if (isControl(request, name)) return "Control";
  return own(request.problem.states, baseOf(name)) ? "State" : "Definition";
}

function panel(runs, lead, name, entries) {
  const { request } = lead;
  const role = roleOf(request, name);
  const long = isLong(entries);
  const chart = entriesChart(name, entries, (entry) => curve(lead, entry), axisLabel(request));
  const lines = entries.length === 1 ? columnLines(runs, lead, entries[0]) : chart.lines;
  const exact = entries.map((entry) => exactCurve(request, lead.result?.exact, entry)).filter(Boolean);
  const straight = role === "State" && (lines.length > 1 ? runs : [lead]).some((run) => !run.trajectory);
  return {
    ...chart,
    key: `solution-${name}`,
    title: long && runs.length > 1 ? `${role} ${name}, in ${lead.scenario}` : `${role} ${name}`,
    note:
      straight &&
      `${lead.trajectory ? "In grey, the" : "The"} values at the knots, joined by straight lines.`,
    lines: long ? lines : withDemands([...lines, ...exact], runs, entries),
  };
}

function columnLines(runs, lead, name) {
  const colour = isControl(lead.request, name) ? CONTROL : STATE;
  if (runs.length === 1) return [curve(lead, name, { label: "Found", colour })];
  if (alike(runs, name))
    return [curve(lead, name, { label: "In every scenario", colour: null, dots: false })];
  return runs
    .filter((run) => own(run.table, name))
    .map((run) => curve(run, name, { ...run.style, dots: false }));
}

function alike([first, ...others], name) {
  const agree = (column, other) => {
    const [low, high] = range(column ?? []);
    return (
      column?.length === other?.length &&
      column?.every((value, i) => Math.abs(value - other[i]) <= UNSEEN * (high - low))
    );
  };
  return others.every(({ table }) =>
    ["t", name].every((key) => agree(own(first.table, key), own(table, key))),
  );
}
