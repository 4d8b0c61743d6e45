// What a job's page says in words and numbers.

import { ended } from "../api.js";
import { exactLabel } from "../charts/solution.js";
import { h } from "../dom.js";
import { layOut } from "../editor/source.js";
import {
  capital,
  count,
  duration,
  MISSING,
  number,
  percent,
  plain,
  plural,
  small,
  words,
} from "../format.js";
import { card, facts, notice, table, tiles } from "./layout.js";

const TIMINGS = {
  queued: "In the queue",
  setup: "Set-up",
  solve: "Search",
  verify: "Verification",
  cpu: "CPU time",
};
const EXACT_FIELDS = [
  "objective",
  "status",
  "solution",
  "relative_error",
  "absolute_error",
  "sampled_objective",
  "max_deviation",
];

export function messages({ error, result }) {
  return [
    error && notice("bad", `Failed (${error.code}).`, error.message),
    result?.warnings.map((warning) => notice("warn", "Warning.", warning)),
  ];
}

export function headline(job) {
  if (!ended(job)) return progressTiles(job.progress ?? {});
  const { result, timings } = job;
  if (!result) return !job.error && notice("warn", "Cancelled.", "It was stopped before it had a solution.");
  const exact = result.exact?.objective != null && result.exact;
  return tiles([
    [
      job.status === "succeeded" ? "Objective" : "Objective where it stopped",
      number(result.objective),
      standing(job),
    ],
    exact && [
      `${exactLabel(exact)} value`,
      number(exact.objective),
      exact.status === "proved" ? "Of the continuous problem" : "Not proved here",
    ],
    exact && errorTile(exact),
    result.mesh?.met != null && accuracyTile(job),
    result.checks.tracing && tracingTile(result.checks.tracing),
    result.bounds && boundsTile(result.bounds),
    result.relaxed?.objective != null && [
      "Without the listed values",
      number(result.relaxed.objective),
      `The relaxed problem; the gap is ${small(result.relaxed.gap)}`,
    ],
    ((!exact && result.mesh?.met == null && !result.bounds) || !result.feasible) && [
      "Constraint violation",
      small(result.violation),
      `Tolerance ${number(job.request.solver.tolerance)}`,
    ],
    ["Solve time", duration(timings?.solve_seconds), ending(job)],
    [
      "Evaluations",
      count(result.evaluations),
      `${plural(result.generations, "generation")} of ${result.strategy}`,
    ],
  ]);
}

function standing({ status, result }) {
  if (status === "succeeded") return "Feasible and verified";
  if (!result.feasible) return "Infeasible: not an answer";
  return status === "cancelled" ? "Feasible, but cut short" : "Not an answer";
}

/** A search also comes to rest where there is no answer, and that is not what people mean by converging. */
function ending({ status, result }) {
  if (result.stop_reason !== "converged" || status === "succeeded")
    return `Stop reason: ${words(result.stop_reason)}`;
  return result.feasible ? "It ended without an answer" : "It found nothing feasible";
}

function accuracyTile({ request, result: { mesh } }) {
  const asked = number(request.mesh.accuracy);
  const verdict = mesh.met
    ? `Within the ${asked} asked for`
    : h("strong.missed", `The ${asked} asked for is not met`);
  return ["Estimated error", small(mesh.estimated_error), verdict];
}

const tracingTile = ({ error, cut_off_share: share }) => [
  "Error of the tracing",
  small(error),
  `Share of particles cut off: ${small(share)}`,
];

const boundsTile = ({ best_published: best, upper_bound: most, flat_wall: flat }) => [
  "Best published",
  number(best),
  `Flat wall ${number(flat)}; bound ${number(most)}`,
];

function errorTile(exact) {
  if (exact.relative_error == null) return ["Absolute error", small(exact.absolute_error)];
  return ["Relative error", small(exact.relative_error), `${small(exact.absolute_error)} in absolute terms`];
}

function progressTiles({ objective, generation, evaluations, fraction, phase }) {
  return tiles([
    ["Best so far", number(objective), "Not yet verified"],
    ["Generation", count(generation)],
    ["Evaluations", count(evaluations)],
    [
      capital(phase ?? "progress"),
      percent(fraction),
      h("progress", { value: fraction ?? 0, "aria-label": "Progress" }),
    ],
  ]);
}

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

/** The values that the search chose, besides the curves. */
export function chosenCard({ request, result }) {
  if (!result) return null;
  const values = result.parameters ?? {};
  const written = Object.keys({ ...request.problem.parameters, ...values });
  const chosen = written.filter((name) => Object.hasOwn(values, name)).map((name) => [name, values[name]]);
  const { end } = request.problem.time ?? {};
  const freeEnd = end === "free" || (end !== null && typeof end === "object");
  if (freeEnd && !chosen.some(([name]) => name === "tf"))
    chosen.push(["Final time", result.solution.t.at(-1)]);
  if (chosen.length === 0) return null;
  const entry = ([name, value]) => h("div", h("dt", name), h("dd", number(value)));
  return h("section.card.chosen", h("h2", "Chosen by the search"), h("dl", chosen.map(entry)));
}

export function fitCard({ result }) {
  if (!result?.fit) return null;
  const { t, measured, fitted } = result.fit;
  const rows = Object.entries(measured).map(([name, values]) => {
    const misses = values.flatMap((value, i) =>
      value === null ? [] : { size: Math.abs((fitted[name][i] ?? NaN) - value), time: t[i] },
    );
    const squares = misses.reduce((sum, { size }) => sum + size ** 2, 0);
    const worst = misses.reduce((a, b) => (b.size > a.size ? b : a), misses[0]);
    return { name, misses, worst, mean: Math.sqrt(squares / misses.length) };
  });
  const known = (row, text) => (Number.isFinite(row.mean) ? text() : MISSING);
  const columns = [
    ["Column", (row) => row.name],
    ["Measurements", (row) => count(row.misses.length), ".numeric"],
    ["Root mean square miss", (row) => known(row, () => small(row.mean)), ".numeric"],
    [
      "Largest miss",
      (row) => known(row, () => `${small(row.worst.size)} at t = ${number(row.worst.time, 6)}`),
      ".numeric",
    ],
  ];
  return card("Fit", table("Fit", columns, rows));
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
        summary.map((sentence) => h("li", sentence)),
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

export function runCard(job) {
  const timings = Object.entries(TIMINGS).map(([phase, label]) => {
    const seconds = job.timings?.[`${phase}_seconds`];
    return seconds != null && [label, duration(seconds)];
  });
  return card(
    "Run",
    facts([
      ...timings,
      ["Seed", String(job.request.solver.seed)],
      job.attempts > 1 && ["Attempts", count(job.attempts)],
      ["Job id", h("code", job.id)],
    ]),
  );
}

export const requestCard = (job) => card("Request", h("pre", { tabindex: 0 }, layOut(job.request)));
