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
