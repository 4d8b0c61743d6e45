// Log-log figures of a search's trace.

import { number } from "../format.js";
import { drawable } from "./scales.js";
import { exactLabel } from "./solution.js";

const LOG = { log: true };
const ACROSS = { generation: "Generation", evaluations: "Evaluations" };

const visible = (line) => line.y.some((y, i) => drawable(y, LOG) && drawable(line.x[i], LOG));

// Of the objective's size. Smaller differences are rounding, or the last digits of a repeated descent.
const SETTLED = 1e-11;

/** How far the objective still had to go. A log axis has no zero, so arrival is drawn at a floor, or left out. */
function toLastValue({ objective }, arrived) {
  const last = objective.at(-1);
  const distances = objective.map((value) => (value == null || last == null ? null : Math.abs(value - last)));
  const floor = SETTLED * (Math.abs(last) || Math.max(...distances));
  const settled = arrived && distances.some((distance) => distance > floor) ? floor : null;
  return distances.map((distance) => (distance === null || distance > floor ? distance : settled));
}

const figure = (across, y, lines, more) => ({
  key: "convergence",
  title: "Convergence",
  x: { label: ACROSS[across], log: true },
  y,
  lines,
  ...more,
});

/** Where no distance can be drawn, the objective itself is. */
export function convergenceFigure(trace, { status, result }, empty) {
  const line = (label, colour, y) => ({ label, colour, x: trace.generation, y });
  const reference = result?.exact ? exactLabel(result.exact).toLowerCase() : "reference";
  const converged = status === "succeeded" && result.stop_reason === "converged";
  const toLast = line("From its final value", 0, toLastValue(trace, converged));
  const toExact = line(`From the ${reference} value`, 2, trace.error);
  // What a converged search has left of that distance is not its own, and its plateau would read as a stall.
  const lines = (converged ? [toLast] : [toExact, { ...toLast, label: "From its last value" }]).filter(
    visible,
  );
  if (lines.length === 0) {
    const searched = trace.generation.at(-1) > 0 && trace.objective.some(Number.isFinite);
    const note = converged && "The search had its final value from its first report on.";
    return figure(
      "generation",
      { label: "Objective" },
      searched ? [line("Best so far", 0, trace.objective)] : [],
      { empty, note },
    );
  }
  const note = converged
    ? "The lowest level stands for zero: the search has reached its final value."
    : visible(toExact) && "The distance from the reference includes the mesh's own error.";
  return figure("generation", { label: "Distance of the best objective", log: true }, lines, { note });
}

/** `runs` are {trace, label, colour}. All are measured alike: from the exact value only if all have one. */
export function overlaidConvergence(runs) {
  const traced = runs.filter(({ trace }) => trace.generation.length > 0);
  const lines = (read) =>
    traced.map(({ trace, ...style }) => ({ x: trace.evaluations, y: read(trace), ...style }));
  const toExact = lines((trace) => trace.error);
  const [label, drawn] = toExact.every(visible)
    ? ["Distance from the reference value", toExact]
    : ["Distance from the job's last value", lines((trace) => toLastValue(trace, false)).filter(visible)];
  return figure("evaluations", { label, log: true }, drawn, {
    empty: "None of these searches has made progress to show.",
  });
}

/** Null unless some best candidate on the way broke a constraint. */
export function violationFigure(trace, tolerance) {
  if (!trace.violation.some((violation) => violation > tolerance)) return null;
  const x = trace.generation;
  // Zero has no place on a log axis, and without it the line would seem to end infeasible.
  const floor = tolerance / 1000;
  const y = trace.violation.map((violation) => (violation === null ? null : Math.max(violation, floor)));
  return {
    key: "violation",
    title: "Constraint violation",
    note: y.includes(floor) && `Violations below ${number(floor, 3)} are drawn at that level.`,
    x: { label: ACROSS.generation, log: true },
    y: { label: "Largest violation", log: true },
    lines: [
      { label: "Best so far", x, y, colour: 1 },
      { label: "Tolerance", x, y: x.map(() => tolerance), dashed: true },
    ],
  };
}
