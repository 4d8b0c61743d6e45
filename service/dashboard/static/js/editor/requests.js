// What the editor knows of requests.

export const DEFAULT_ACCURACY = 1e-4;
const REFINING = ["auto", "multilevel"];

export const isStudy = (request) =>
  Boolean(request) && !("problem" in request) && ["base", "vary", "jobs"].some((key) => key in request);

/** The request itself, or a study's base. */
export const jobIn = (request) => (isStudy(request) ? request.base : request);

export const entryFor = (request, catalogue) =>
  catalogue.items.find(({ type }) => type === jobIn(request)?.problem?.type);

/** Whether a job gives no mesh, and its problem and search can choose one. */
export const wantsAccuracy = (job, entry) =>
  Boolean(entry?.takes_accuracy) &&
  job.mesh == null &&
  REFINING.includes(job.solver?.strategy ?? "auto") &&
  job.solver?.max_generations !== 0;

/** The request with the default accuracy, or null if that does not apply. */
export function withAccuracy(request, entry) {
  const settled = (key) => /^(mesh|solver(\.(strategy|max_generations))?$|problem(\.type)?$)/.test(key);
  if (!wantsAccuracy(jobIn(request), entry) || Object.keys(request.vary ?? {}).some(settled)) return null;
  const job = { ...jobIn(request), mesh: { accuracy: DEFAULT_ACCURACY } };
  return isStudy(request) ? { ...request, base: job } : job;
}

/** What a request says is the answer, and to which problem. Null if it has no `exact`. */
export function claimOf(request) {
  const job = jobIn(request);
  const varied = Object.keys(request?.vary ?? {}).filter((key) => key.startsWith("problem"));
  return job?.exact
    ? { exact: JSON.stringify(job.exact), problem: JSON.stringify([job.problem, varied]) }
    : null;
}

/** Whether a request still has the `exact` that it was opened with, but another problem. */
export function outgrown(request, claim) {
  const now = claimOf(request);
  return Boolean(claim && now) && now.exact === claim.exact && now.problem !== claim.problem;
}
