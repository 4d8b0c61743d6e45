// Log-log figures of a search's trace.

import { number } from "../format.js";
import { drawable } from "./scales.js";
import { exactLabel } from "./solution.js";

const LOG = { log: true };
const ACROSS = { generation: "Generation", evaluations: "Evaluations" };

const visible = (line) => line.y.some((y, i) => drawable(y, LOG) && drawable(line.x[i], LOG));

// Of the objective's size. Smaller differences are rounding, or the last digits of a repeated descent.
const SETTLED = 1e-11;
// Likewise. A search that never stood further from its final value has no progress to show.
const MOVED = 1e-8;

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

/**
 * Where no distance can be drawn, the objective itself is. Null for a search that converged in its first
 * step: a flat line would read as a stall.
 */
export function convergenceFigure(trace, { status, result }, empty) {
  const line = (label, colour, y) => ({ label, colour, x: trace.generation, y });
  const distances = (lines, note) =>
    figure("generation", { label: "Distance of the best objective", log: true }, lines, { note });
  if (status === "succeeded" && result.stop_reason === "converged") {
    // What it has left of the distance from a reference is the mesh's error, not its own, so that is not drawn.
    const toFinal = line("From its final value", 0, toLastValue(trace, true));
    const moved = toFinal.y.some(
      (distance, i) => toFinal.x[i] > 0 && distance > MOVED * Math.abs(result.objective),
    );
    return moved
      ? distances([toFinal], "The lowest level stands for zero: the search has reached its final value.")
      : null;
  }
  const reference = result?.exact ? exactLabel(result.exact).toLowerCase() : "reference";
  const toExact = line(`From the ${reference} value`, 2, trace.error);
  const lines = [toExact, line("From its last value", 0, toLastValue(trace, false))].filter(visible);
  if (lines.length > 0)
    return distances(
      lines,
      visible(toExact) && "The distance from the reference includes the mesh's own error.",
    );
  const searched = trace.generation.at(-1) > 0 && trace.objective.some(Number.isFinite);
  return figure(
    "generation",
    { label: "Objective" },
    searched ? [line("Best so far", 0, trace.objective)] : [],
    { empty },
  );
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
