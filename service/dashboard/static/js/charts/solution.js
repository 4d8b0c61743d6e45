// A solution's columns as lines.
//
// A run is {request, table, result, trajectory, limits, scenario, style}: a job, or one of its scenarios. `table`
// has a row for each knot. `trajectory` and `limits` are the answers of the routes of those names, which a job has
// only once it has a result. Where several runs share a figure, `style` is the label and colour of each one's lines.

import { own } from "../json.js";
import { baseOf, inWrittenOrder } from "../vectors.js";

export const axisOf = ({ problem }) => (problem.type === "control" ? "t" : (problem.variable ?? "x"));

export const isControl = ({ problem }, name) => Object.hasOwn(problem.controls ?? {}, baseOf(name));

export const isCurveFit = ({ problem }) =>
  problem.type === "control" && Object.keys(problem.states ?? {}).length === 0;

/** A curve fit's t may be any quantity. */
export const axisLabel = (request) =>
  request.problem.type === "control" && !isCurveFit(request) ? "Time t" : axisOf(request);

export const exactLabel = (exact) =>
  ({ conjectured: "Conjectured", supplied: "Supplied" })[exact.status] ?? "Exact";

/** The table's columns after the axis, in the order in which the user wrote them. */
export function columnsOf({ request, table }) {
  const { states, controls, functions } = request.problem;
  const names = Object.keys(table).filter((name) => name !== axisOf(request));
  return inWrittenOrder(names, Object.keys({ ...states, ...controls, ...functions }));
}

/** One column over the axis: the verified trajectory, with a dot at each knot. */
export function curve(run, name, style) {
  const { request, table, trajectory } = run;
  const axis = axisOf(request);
  const knots = Object.hasOwn(table, name) && { x: table[axis], y: table[name] };
  if (isControl(request, name)) {
    const steps = isHeld(run, name);
    return { ...knots, steps, dots: !steps, ...style };
  }
  const values = trajectory?.values ?? table;
  return { x: values[axis], y: own(values, name), dots: knots, ...style };
}

function isHeld({ request, result }, name) {
  const interpolation = result?.mesh?.interpolation ?? request.mesh.interpolation;
  return interpolation !== "linear" || request.problem.controls[baseOf(name)].values != null;
}

/** Null unless the reference has this column. */
export function exactCurve(request, exact, name) {
  if (!Object.hasOwn(exact?.solution ?? {}, name)) return null;
  const { solution } = exact;
  return { x: solution[axisOf(request)], y: solution[name], label: exactLabel(exact), dashed: true };
}
