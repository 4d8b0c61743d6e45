// An example's `exact` answer holds for the example's problem alone.
//
// A claim is {exact, problem, dropped}. The first two are JSON text, and `dropped` says that the editor took
// the answer out, and so may put it back.

import { jobIn } from "./requests.js";

const byKey = (_, value) =>
  value?.constructor === Object
    ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
    : value;

/** The problem and what a study varies in it. The order of the keys is no part of it. */
function problemOf(request) {
  const varied = Object.keys(request?.vary ?? {}).filter((key) => key.startsWith("problem"));
  return JSON.stringify([jobIn(request)?.problem, varied], byKey);
}

const sameProblem = (request, claim) =>
  problemOf(request) === JSON.stringify(JSON.parse(claim.problem), byKey);

/** Null for a request without an `exact`. */
export function claimOf(request) {
  const exact = jobIn(request)?.exact;
  return exact ? { exact: JSON.stringify(exact), problem: problemOf(request) } : null;
}

/** Whether a request still has the `exact` that it was opened with, but another problem. */
export const outgrown = (request, claim) =>
  Boolean(claim) && JSON.stringify(jobIn(request)?.exact) === claim.exact && !sameProblem(request, claim);

/** Whether a request whose `exact` was dropped has the problem again for which it holds. */
export const regained = (request, claim) =>
  Boolean(claim?.dropped) && !jobIn(request)?.exact && sameProblem(request, claim);
