// A request's file may name CSV files in the place of numbers. A page cannot open those by itself, so it asks.

import { h } from "../dom.js";
import { isStudy } from "../editor/requests.js";
import { csvImport, outline } from "./import.js";
import { isObject } from "./place.js";

/** {file, columns, decimal, ...} if this value names a file, and else null. */
export function referenceIn(value) {
  if (typeof value === "string") return { file: value };
  return typeof value?.file === "string" ? value : null;
}

/** What a file is for, if one may stand at this dotted path of a job's request. */
function useAt(path) {
  if (path.length === 3 && path[0] === "problem" && path[1] === "tables") return "table";
  return { "problem.fit": "fit", "solver.start.table": "start" }[path.join(".")];
}

/** The keys of a study's `vary` may hold several steps of the path, and its lists add none. */
function* references(place, path, problem) {
  const { value } = place;
  const use = useAt(path);
  if (use && referenceIn(value)) yield { place, use, problem, name: path.at(-1) };
  else if (Array.isArray(value)) {
    for (const i of value.keys())
      if (typeof value[i] !== "number") yield* references(place.at(i), path, problem);
  } else if (!use && isObject(value)) {
    for (const key of Object.keys(value))
      yield* references(place.at(key), [...path, ...key.split(".")], problem);
  }
}

function awaited(root) {
  const inJob = (job) => [...references(job, [], job.at("problem"))];
  if (!isStudy(root.value)) return inJob(root);
  const jobs = root.at("jobs");
  const listed = Array.isArray(jobs.value) ? jobs.value.map((_, i) => jobs.at(i)) : [jobs];
  const varied = references(root.at("vary"), [], root.at("base", "problem"));
  return [...[root.at("base"), ...listed].flatMap(inJob), ...varied];
}

const PURPOSES = {
  fit: () => "The measurements are",
  start: () => "The starting table is",
  table: (name) => `The table ${name} is`,
};

export function awaitedFiles(root) {
  const question = ({ place, use, problem, name }) => {
    const { file, columns, decimal, ...rest } = referenceIn(place.value);
    const about = () => ({ use, name, columns, decimal, problem: outline(problem) });
    return h(
      "div.notice.row.awaited",
      h("p.summary", `${PURPOSES[use](name)} in ${file}, which this page cannot open by itself.`),
      csvImport(`Choose ${file}`, place, about, (numbers) => place.set({ ...numbers, ...rest })),
    );
  };
  return awaited(root).map(question);
}
