// Jobs in rows, with boxes to choose some for a comparison.

import { ended, withQuery } from "../api.js";
import { h } from "../dom.js";
import { count, duration, MISSING, moment, number, plural, small } from "../format.js";
import { badge, jobLink, refill, studyTitle, table } from "./layout.js";
import { stopwatch } from "./stopwatch.js";
import { Ticks } from "./ticks.js";

export const tagLinks = (job) =>
  job.tags.map((tag) => h("a.tag", { href: withQuery("#/jobs", { tag }) }, tag));

export class JobTable {
  element = h("div");
  #shown = null;

  constructor(signal) {
    this.ticks = new Ticks(this.element, signal);
  }

  async show(jobs) {
    this.#draw(jobs);
    await this.ticks.dropDeleted(jobs);
  }

  #draw(jobs) {
    const state = JSON.stringify(jobs);
    if (state === this.#shown) return;
    this.#shown = state;
    const columns = [
      [h("span.unseen", "Compare"), (job) => this.ticks.box(job), ".pick"],
      ["Name", (job) => [jobLink(job), tagLinks(job), studyLine(job)], ".name"],
      ["Status", (job) => [badge(job.status), warningMark(job)]],
      ["Problem", (job) => job.type, ".optional"],
      ["Segments", (job) => count(segmentsOf(job)), ".numeric.optional"],
      ["Objective", objective, ".numeric"],
      ["Relative error", (job) => small(job.result?.exact?.relative_error), ".numeric.optional"],
      ["Solve time", solveTime, ".numeric.optional"],
      ["Submitted", (job) => moment(job.created_at), ".muted.optional"],
    ];
    refill(this.element, table("Jobs", columns, jobs));
    this.ticks.draw();
  }
}

/** Only the list of all jobs names their studies. */
function studyLine({ study: id, study_name: name }) {
  if (!id || name === undefined) return null;
  return h("div.muted.fine.study", "In ", h("a", { href: `#/studies/${id}` }, studyTitle({ id, name })));
}

const solveTime = (job) =>
  ended(job) ? duration(job.timings?.solve_seconds) : h("span.muted", stopwatch(job.created_at), " elapsed");

/** With an accuracy, the request's are only where the search starts. */
const segmentsOf = ({ request: { mesh }, result }) =>
  result?.mesh?.segments ?? (mesh?.accuracy ? null : mesh?.segments);

function warningMark({ result }) {
  const warnings = result?.warnings ?? [];
  const title = warnings.join("\n").replaceAll("`", "");
  const about = { role: "img", title, "aria-label": plural(warnings.length, "warning") };
  return warnings.length > 0 && h("span.warned", about, "!");
}

const MARKS = { failed: "not an answer", cancelled: "cut short" };

/** A value that is not an answer says so wherever it is shown. */
export function markedObjective(value, { feasible, status }) {
  if (value == null) return MISSING;
  if (status === "succeeded") return number(value);
  const mark = feasible === false ? "infeasible" : (MARKS[status] ?? "so far");
  return h("span.muted", `${number(value, 6)} (${mark})`);
}

function objective(job) {
  const value = ended(job) ? job.result?.objective : job.progress?.objective;
  return markedObjective(value, { ...job.result, status: job.status });
}
