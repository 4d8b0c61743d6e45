// The formula language on one screen.

import { h } from "../dom.js";

const SHARED = [
  ["Arithmetic", "+ - * / ^", "A product needs its star: 2*x. Any number may be a formula, such as pi/2."],
  [
    "Functions",
    "sqrt exp log sin cos tan asin acos atan atan2 sinh cosh tanh abs sign floor ceil mod min max clip hypot",
    "Angles are in radians, and log is natural.",
  ],
  ["Cases", "where(0 < x < 1 and y > 0, a, b)", "A comparison is 1 if it holds and 0 if not."],
  ["Tables", "price(t), drag(mach, h)", "A table is called by its name."],
];
const OWN = {
  control: [
    [
      "Names",
      "t, tf",
      "The time and the final time; also your states, controls, parameters and definitions.",
    ],
    [
      "At a time",
      "x(0), x(25), x(tf)",
      "In the final cost and final constraints. x - x(0) = 0 makes x periodic.",
    ],
    ["Phases", "where(t < cutoff, a, b)", "An event's name stands for its time."],
    ["Second order", "x: v,  v: u - sin(x)", "Give the velocity a state of its own."],
    [
      "Vectors",
      "A @ x + B @ u, x[0], x[1:], [a, b]",
      "Give a state or a control a size. Its other fields take one value for all, or a list such as [1, 0, free]. A matrix is [[0, 1], [-2, -3]].",
    ],
    [
      "Of vectors",
      "dot cross norm sum diff concat transpose solve",
      "As in NumPy. The other functions work entry by entry.",
    ],
    [
      "Delays",
      "x(t - 2), u(t - dead)",
      "A delayed control or definition needs a history: its value before the start.",
    ],
    [
      "Fits",
      "y: a*exp(-b*t)",
      "Measurements are of states or definitions. With no states, it is a curve fit. A sigma may hold free parameters, as in noise*y.",
    ],
  ],
  variational: [
    ["Names", "x, y, y', y''", "The variable, and each function with its derivatives; also your parameters."],
    ["At the ends", "y, y(0)", "In the final cost and final constraints, y is the last value."],
    ["A free end", "To: T", "With T a free parameter, the search chooses the interval."],
  ],
};

export function formulaHelp(type) {
  const entry = ([topic, example, remark]) => [h("dt", topic), h("dd", h("code", example), " ", remark)];
  return h(
    "details.help",
    h("summary", "How to write formulas"),
    h("dl", [...OWN[type], ...SHARED].map(entry)),
  );
}
