// The row of figures at the top of a job's page: its answer, or its progress.

import { ended } from "../api.js";
import { exactLabel } from "../charts/solution.js";
import { h } from "../dom.js";
import { isSimulation } from "../editor/requests.js";
import { capital, count, duration, number, percent, plural, small, sought, words } from "../format.js";
import { notice, tiles } from "../parts/layout.js";
import { stopwatch } from "../parts/stopwatch.js";
import { combination } from "./scenarios.js";

export function headline(job) {
  if (!ended(job)) return progressTiles(job);
  const { result, timings } = job;
  if (!result) return !job.error && notice("warn", "Cancelled.", "It was stopped before it had a solution.");
  const exact = result.exact?.objective != null && result.exact;
  return tiles([
    [
      job.status === "succeeded" ? "Objective" : "Objective where it stopped",
      number(result.objective),
      [meaning(job), standing(job)],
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
    ["Evaluations", count(result.evaluations), effort(result)],
  ]);
}

/** What the objective is, where that is more than the costs as written. */
function meaning(job) {
  const {
    request: { problem },
    result,
  } = job;
  const fit = Object.values(result.scenarios ?? [result]).find((each) => each.fit)?.fit;
  const misfit = fit && (fit.sigma ? "negative log-likelihood" : "squared misses");
  const costs = problem.running_cost != null || problem.final_cost != null;
  const parts = [misfit && (costs ? `costs and ${misfit}` : misfit), combination(job)].filter(Boolean);
  return parts.length > 0 && h("div", capital(parts.join(", ")));
}

function standing({ status, request, result }) {
  const goal = sought(request.problem.goal);
  if (status === "succeeded")
    return `${isSimulation(request) ? "Simulated" : capital(goal)}. Feasible and verified`;
  if (!result.feasible) return `To be ${goal}. Infeasible: not an answer`;
  return `To be ${goal}. ${status === "cancelled" ? "Feasible, but cut short" : "Not an answer"}`;
}

/** A result's `strategy` names a family of searches, and says less than its method of what did the work. */
function effort({ checks, generations }) {
  const method = checks.search?.method;
  return method ? `Method: ${words(method)}` : plural(generations, "generation");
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

function progressTiles(job) {
  const { objective, generation, evaluations, fraction, phase } = job.progress ?? {};
  const bar = h("progress", { value: fraction ?? 0, "aria-label": "Progress" });
  return tiles([
    ["Best so far", number(objective), `To be ${sought(job.request.problem.goal)}. Not yet verified`],
    ["Elapsed", stopwatch(job.created_at), activity(job)],
    ["Generation", count(generation)],
    ["Evaluations", count(evaluations)],
    [capital(phase ?? "progress"), percent(fraction), bar],
  ]);
}

function activity({ status, progress }) {
  if (status === "running") return "Since it was submitted";
  return progress ? "Waiting for its next turn" : "Waiting for a worker";
}
