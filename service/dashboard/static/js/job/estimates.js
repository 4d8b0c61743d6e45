// A fit's estimates: how well the data determine each, how they move together, and what else fits as well.

import { fill, h, prose } from "../dom.js";
import { MISSING, number, plural } from "../format.js";
import { own } from "../json.js";
import { note, onRequest, table } from "../parts/layout.js";
import { inWrittenOrder } from "../vectors.js";

const METHODS = {
  profile: "follow the profile of the fit, and need not be symmetric",
  linear: "are those of the linearised model",
};
// From these sizes on, a correlation is tinted a little and strongly.
const [NOTABLE, STRONG] = [0.7, 0.95];
const [FEWEST_DIGITS, PLAIN_DIGITS, MOST_DIGITS] = [4, 6, 12];

export function estimatesCard({ request, result }) {
  const uncertainty = result?.uncertainty;
  if (!uncertainty) return null;
  const { intervals, degrees_of_freedom: freedom, method, correlation } = uncertainty;
  const names = inWrittenOrder(
    Object.keys(uncertainty.estimates),
    Object.keys(request.problem.parameters ?? {}),
  );
  return h(
    "section.card.whole.compact.tall",
    h("h2", "Estimates"),
    estimatesTable(names, uncertainty),
    Object.values(intervals).some(Boolean) &&
      note(
        `${plural(freedom, "degree")} of freedom. The intervals ${METHODS[method] ?? `are by the method ${method}`}.`,
      ),
    uncertainty.alternatives.length > 0 && [
      h("h3", "Other values that fit about as well"),
      alternativesTable(names, result),
    ],
    correlation.names.length > 1 &&
      onRequest(`Correlations: ${strongest(correlation)}`, (body) =>
        fill(body, correlationTable(names, correlation)),
      ),
  );
}

/** Enough to show three figures of the interval's width. */
function digitsFor(estimate, interval) {
  if (!interval) return PLAIN_DIGITS;
  const needed = Math.ceil(Math.log10(Math.abs(estimate) / (interval[1] - interval[0]))) + 3;
  return Math.min(MOST_DIGITS, Math.max(FEWEST_DIGITS, needed || 0));
}

function estimatesTable(names, { estimates, standard_errors: errors, intervals, reasons }) {
  const shown = (name, value) => number(value, digitsFor(estimates[name], intervals[name]));
  const interval = (name) =>
    intervals[name]
      ? intervals[name].map((end, i) => [i > 0 && " to ", h("span.unbroken", shown(name, end))])
      : h("span.missed", prose(`None: ${own(reasons, name) ?? "the data do not determine it"}`));
  const share = (name) => {
    const percent = Math.abs((100 * errors[name]) / estimates[name]);
    return errors[name] !== null && Number.isFinite(percent) ? `${number(percent, 2)}%` : MISSING;
  };
  const columns = [
    ["Name", (name) => h("strong", name), ".wrapped"],
    ["Estimate", (name) => shown(name, estimates[name]), ".numeric"],
    ["95% interval", interval, ".numeric.wrapped"],
    ["Standard error", (name) => number(errors[name], 3), ".numeric"],
    ["Relative", share, ".numeric.optional"],
  ];
  return table("Estimates", columns, names);
}

function alternativesTable(names, { objective, uncertainty: { estimates, alternatives } }) {
  const fits = [{ objective, parameters: estimates }, ...alternatives];
  const rows = [
    ["Objective", (fit) => number(fit.objective, 8)],
    ...names.map((name) => [h("strong", name), (fit) => number(fit.parameters[name], PLAIN_DIGITS)]),
  ];
  const columns = fits.map((fit, i) => [
    i ? `Alternative ${i}` : "Best fit",
    ([, read]) => read(fit),
    ".numeric",
  ]);
  return table("Alternatives", [["Name", ([name]) => name, ".wrapped"], ...columns], rows);
}

/** Three decimals, or as many more as tell it from 1. */
const coefficient = (value) =>
  Math.abs(value) > 0.9995 ? number(value, 6) : value.toFixed(3).replace("-", "−");

function strongest({ names, values }) {
  const pairs = values.flatMap((row, i) => row.slice(0, i).map((value, j) => ({ value, i, j })));
  const { value, i, j } = pairs.reduce((a, b) => (Math.abs(b.value) > Math.abs(a.value) ? b : a));
  return `the strongest is ${coefficient(value)}, between ${names[j]} and ${names[i]}`;
}

/** The triangle below the diagonal says it all. */
function correlationTable(written, correlation) {
  const names = written.filter((name) => correlation.names.includes(name));
  const places = names.map((name) => correlation.names.indexOf(name));
  const values = places.map((i) => places.map((j) => correlation.values[i][j]));
  const cell = (value) => {
    const size = Math.abs(value);
    return h(
      "span.correlation",
      { class: size >= STRONG ? "strong" : size >= NOTABLE && "notable" },
      coefficient(value),
    );
  };
  const columns = names.slice(0, -1).map((name, j) => [name, (i) => j < i && cell(values[i][j]), ".numeric"]);
  return table(
    "Correlations",
    [["Name", (i) => h("strong", names[i])], ...columns],
    [...names.keys()].slice(1),
  );
}
