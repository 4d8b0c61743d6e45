// What the editor knows of requests.

import { isCurveFit } from "../charts/solution.js";

export const DEFAULT_ACCURACY = 1e-4;
const REFINING = ["auto", "multilevel"];

export const isStudy = (request) =>
  Boolean(request) && !("problem" in request) && ["base", "vary", "jobs"].some((key) => key in request);

/** Whether the search is to choose this value, within limits or without. */
export const isFree = (value) => value === "free" || value?.constructor === Object;

/** Whether a problem has measurements, of its own or in a scenario. */
export const isFit = (problem) =>
  [problem, ...Object.values(problem?.scenarios ?? {})].some((owner) => owner?.fit);

/** Whether a control problem leaves nothing to choose, so that it is only simulated and scored. */
export function isSimulation({ problem }) {
  const settings = [problem, ...Object.values(problem.scenarios ?? {})].flatMap(
    ({ parameters, states, time }) => [
      ...Object.values(parameters ?? {}),
      ...Object.values(states ?? {}).flatMap((state) => state.initial),
      ...[time?.events ?? []].flat().map((event) => event.at),
      time?.start,
      time?.end,
    ],
  );
  return (
    problem.type === "control" && Object.keys(problem.controls ?? {}).length === 0 && !settings.some(isFree)
  );
}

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
  !isCurveFit(job) &&
  REFINING.includes(job.solver?.strategy ?? "auto") &&
  job.solver?.max_generations !== 0;

/** The request with the default accuracy, or null if that does not apply. */
export function withAccuracy(request, entry) {
  const settled = (key) => /^(mesh|solver(\.(strategy|max_generations))?$|problem(\.type)?$)/.test(key);
  if (!wantsAccuracy(jobIn(request), entry) || Object.keys(request.vary ?? {}).some(settled)) return null;
  return withJob(request, { ...jobIn(request), mesh: { accuracy: DEFAULT_ACCURACY } });
}

/** A fit without the controls that were left blank and are in no formula. Any other request is returned as it is. */
export function withoutIdleControls(request) {
  const problem = jobIn(request)?.problem;
  if (!isFit(problem) || !problem.controls) return request;
  const { controls, fit, tables, ...rest } = problem;
  const text = JSON.stringify([rest, Object.values(controls), request.vary, jobIn(request).feedback]);
  const mentioned = new Set(text.split(/[^\p{L}\p{N}_]+/u));
  const given = Object.entries(controls);
  const kept = given.filter(([name, fields]) => mentioned.has(name) || JSON.stringify(fields) !== "{}");
  if (kept.length === given.length) return request;
  return withJob(request, { ...jobIn(request), problem: { ...problem, controls: Object.fromEntries(kept) } });
}
