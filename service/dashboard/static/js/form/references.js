// A request's file may name CSV files in the place of numbers. A page cannot open those by itself, so it asks.

import { h } from "../dom.js";
import { isStudy } from "../editor/requests.js";
import { csvImport, outline } from "./import.js";
import { isObject } from "./place.js";

const FILE_NAME = /\.(csv|tsv|txt|dat)$/i;

/** {file, columns, decimal, ...} if this value names a file, and else null. A parameter's text may be a formula. */
export function referenceIn(value, use) {
  if (typeof value === "string") return use !== "array" || FILE_NAME.test(value) ? { file: value } : null;
  return typeof value?.file === "string" ? value : null;
}

// Where in a job's request a file may stand, and what it is for.
const USES = Object.entries({
  "solver.start.table": "start",
  "problem.fit": "fit",
  "problem.scenarios.*.fit": "fit",
  "problem.tables.*": "table",
  "problem.scenarios.*.tables.*": "table",
  "problem.parameters.*": "array",
  "problem.scenarios.*.parameters.*": "array",
  "feedback.trials.*.parameters.*": "array",
  "solver.start.parameters.*": "array",
}).map(([pattern, use]) => ({ steps: pattern.split("."), use }));

const useAt = (path) =>
  USES.find(
    ({ steps }) => steps.length === path.length && steps.every((step, i) => step === "*" || step === path[i]),
  )?.use;

/** The keys of a study's `vary` are `dotted`: they may hold several steps of the path. Its lists add none. */
function* references(place, path, problem, dotted = false) {
  const { value } = place;
  const use = useAt(path);
  if (use && referenceIn(value, use)) yield { place, use, problem, path };
  else if (Array.isArray(value)) {
    for (const i of value.keys())
      if (typeof value[i] !== "number") yield* references(place.at(i), path, problem);
  } else if (!use && isObject(value)) {
    for (const key of Object.keys(value))
      yield* references(place.at(key), path.concat(dotted ? key.split(".") : key), problem, dotted);
  }
}

function awaited(root) {
  const inJob = (job) => [...references(job, [], job.at("problem"))];
  if (!isStudy(root.value)) return inJob(root);
  const jobs = root.at("jobs");
  const listed = Array.isArray(jobs.value) ? jobs.value.map((_, i) => jobs.at(i)) : [jobs];
  const varied = references(root.at("vary"), [], root.at("base", "problem"), true);
  return [...[root.at("base"), ...listed].flatMap(inJob), ...varied];
}

const PURPOSES = {
  array: (name) => `The parameter ${name} is`,
  fit: () => "The measurements are",
  start: () => "The starting table is",
  table: (name) => `The table ${name} is`,
};

// The file that was just chosen, as {named, file}. Scenarios often share one, and it is asked for only once.
let justChosen = null;

export function awaitedFiles(root) {
  const all = awaited(root);
  const { named, file: chosen } = justChosen ?? {};
  const next = all.find(({ place, use }) => referenceIn(place.value, use).file === named)?.place;
  justChosen = null;
  const question = ({ place, use, problem, path }) => {
    const name = path.at(-1);
    const { file, columns, decimal, where, size, ...settings } = referenceIn(place.value, use);
    const about = () => ({ use, name, columns, decimal, where, size, settings, problem: outline(problem) });
    const scenario = path[1] === "scenarios" && `Scenario ${path[2]}: `;
    const take = (numbers, given) => {
      place.set(numbers);
      justChosen = { named: file, file: given };
    };
    return h(
      "div.notice.row.awaited",
      h("p.summary", scenario, `${PURPOSES[use](name)} in ${file}, which this page cannot open by itself.`),
      csvImport(`Choose ${file}`, place, about, take, place === next && chosen),
    );
  };
  return all.map(question);
}
