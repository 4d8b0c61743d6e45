// A solution's columns as lines.
//
// A run is {request, table, result, trajectory, limits}. `table` has a row for each knot. `trajectory` and
// `limits` are the answers of the routes of those names, which a job has only once it has a result.

export const axisOf = ({ problem }) => (problem.type === "control" ? "t" : (problem.variable ?? "x"));

export const isControl = ({ problem }, name) => Object.hasOwn(problem.controls ?? {}, name);

export const exactLabel = (exact) =>
  ({ conjectured: "Conjectured", supplied: "Supplied" })[exact.status] ?? "Exact";

/** The table's columns after the axis, in the order in which the user wrote them. */
export function columnsOf({ request, table, trajectory }) {
  const { states, controls, functions } = request.problem;
  const written = trajectory?.columns ?? Object.keys({ ...states, ...controls, ...functions });
  const names = new Set([...written, ...Object.keys(table)]);
  return [...names].filter((name) => name !== axisOf(request) && Object.hasOwn(table, name));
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
  return { x: values[axis], y: values[name], dots: knots, ...style };
}

function isHeld({ request, result }, name) {
  const interpolation = result?.mesh?.interpolation ?? request.mesh.interpolation;
  return interpolation !== "linear" || request.problem.controls[name]?.values != null;
}

/** Null unless the reference has this column. */
export function exactCurve(request, exact, name) {
  if (!Object.hasOwn(exact?.solution ?? {}, name)) return null;
  const { solution } = exact;
  return { x: solution[axisOf(request)], y: solution[name], label: exactLabel(exact), dashed: true };
}
