// What the editor knows of requests.

export const DEFAULT_ACCURACY = 1e-4;
const REFINING = ["auto", "multilevel"];

export const isStudy = (request) =>
  Boolean(request) && !("problem" in request) && ["base", "vary", "jobs"].some((key) => key in request);

/** Whether the search is to choose this value, within limits or without. */
export const isFree = (value) => value === "free" || value?.constructor === Object;

/** The request itself, or a study's base. */
export const jobIn = (request) => (isStudy(request) ? request.base : request);

const withJob = (request, job) => (isStudy(request) ? { ...request, base: job } : job);

/** A job's request, to be edited. A name that a study made of the job's values would be wrong after an edit. */
export function copyOf({ request, varied }) {
  const { name, ...unnamed } = request;
  const [first] = Object.keys(varied ?? {});
  return first && name?.startsWith(`${first} = `) ? unnamed : request;
}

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
  return withJob(request, { ...jobIn(request), mesh: { accuracy: DEFAULT_ACCURACY } });
}

/** The time of a fit's last measurement, if the problem gives no end of its own. */
export function assumedEnd(problem) {
  const times = [problem?.fit?.t].flat().filter(Number.isFinite);
  return problem?.time?.end == null && times.length > 0 ? times.reduce((a, b) => Math.max(a, b)) : null;
}

/**
 * The request with its fit's end time filled in, and without a control that was left blank and is in no formula.
 * The same object, if there is nothing to change.
 */
export function withFitCompleted(request) {
  const problem = jobIn(request)?.problem;
  if (problem?.type !== "control" || !problem.fit) return request;
  const { controls, fit, tables, ...formulas } = problem;
  const used = new Set(
    JSON.stringify([formulas, controls && Object.values(controls), request.vary]).split(/[^\p{L}\p{N}_]+/u),
  );
  const given = Object.entries(controls ?? {});
  const kept = given.filter(([name, fields]) => used.has(name) || JSON.stringify(fields) !== "{}");
  const end = assumedEnd(problem);
  if (end === null && kept.length === given.length) return request;
  const time = end === null ? problem.time : { ...problem.time, end };
  return withJob(request, {
    ...jobIn(request),
    problem: { ...problem, time, controls: Object.fromEntries(kept) },
  });
}
