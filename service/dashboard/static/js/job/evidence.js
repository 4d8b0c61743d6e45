// The checks on a job's answer, and the reference that it is compared with.

import { h, prose } from "../dom.js";
import { capital, count, number, plain, plural, small, words } from "../format.js";
import { card, facts } from "../parts/layout.js";

const EXACT_FIELDS = [
  "objective",
  "status",
  "solution",
  "relative_error",
  "absolute_error",
  "sampled_objective",
  "max_deviation",
];

/** Nested values as [label, text] pairs, so that checks added later are shown too. */
function flattened(value, label, format) {
  if (value == null) return [];
  if (typeof value === "object") {
    const name = (key) =>
      Array.isArray(value) ? `${label} ${Number(key) + 1}` : [label, words(key)].filter(Boolean).join(": ");
    return Object.entries(value).flatMap(([key, item]) => flattened(item, name(key), format));
  }
  if (typeof value === "boolean") return [[capital(label), value ? "yes" : "no"]];
  return [[capital(label), typeof value === "number" ? format(value) : plain(value)]];
}

export function checksCard({ result }) {
  if (!result) return null;
  const {
    summary = [],
    restarts: { other_optima: optima = [], ...restarts } = {},
    ...others
  } = result.checks;
  const measured = (value) => (Number.isSafeInteger(value) ? count(value) : number(value, 7));
  const rival = (optimum) => [
    `Another optimum, reached by ${plural(optimum.count, "descent")}`,
    number(optimum.objective),
  ];
  const measurements = flattened({ violation: result.violation, restarts, ...others }, "", measured);
  return card(
    "Checks",
    summary.length > 0 &&
      h(
        "ul.sentences",
        summary.map((sentence) => h("li", prose(sentence))),
      ),
    optima.length > 0 && facts(optima.map(rival)),
    h("details", { open: summary.length === 0 }, h("summary", "Every measurement"), facts(measurements)),
  );
}

export function referenceCard({ result }) {
  const exact = result?.exact;
  if (!exact) return null;
  const more = Object.fromEntries(Object.entries(exact).filter(([key]) => !EXACT_FIELDS.includes(key)));
  return card(
    "Reference",
    facts([
      ["Standing", exact.status],
      exact.sampled_objective != null && [
        "Its curve, sampled at these knots",
        number(exact.sampled_objective),
      ],
      exact.max_deviation != null && ["Largest distance from its curve", small(exact.max_deviation)],
      ...flattened(more, "", number),
    ]),
  );
}
