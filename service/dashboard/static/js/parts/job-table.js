// Jobs in rows, with boxes to choose some for a comparison.

import { withQuery } from "../api.js";
import { fill, h } from "../dom.js";
import { count, duration, MISSING, moment, number, plural, small } from "../format.js";
import { badge, jobLink, jobTitle, refill, table } from "./layout.js";

export const compareAddress = (ids) => `#/compare?jobs=${ids.join(",")}`;

export const tagLinks = (job) =>
  job.tags.map((tag) => h("a.tag", { href: withQuery("#/jobs", { tag }) }, tag));

export class JobTable {
  element = h("div");
  compareButton = h("button", {
    type: "button",
    onclick: () => (location.hash = compareAddress([...this.#chosen])),
  });
  #chosen = new Set();
  #shown = null;

  constructor() {
    this.#count();
  }

  show(jobs) {
    const state = JSON.stringify(jobs);
    if (state === this.#shown) return;
    this.#shown = state;
    const columns = [
      [h("span.unseen", "Compare"), (job) => this.#box(job), ".pick"],
      ["Name", (job) => [jobLink(job), tagLinks(job)], ".name"],
      ["Status", (job) => [badge(job.status), warningMark(job)]],
      ["Problem", (job) => job.type, ".optional"],
      ["Segments", (job) => count(segmentsOf(job)), ".numeric.optional"],
      ["Objective", objective, ".numeric"],
      ["Relative error", (job) => small(job.result?.exact?.relative_error), ".numeric.optional"],
      ["Solve time", (job) => duration(job.timings?.solve_seconds), ".numeric.optional"],
      ["Submitted", (job) => moment(job.created_at), ".muted.optional"],
    ];
    refill(this.element, table("Jobs", columns, jobs));
  }

  #box(job) {
    const onchange = ({ target }) => {
      this.#chosen[target.checked ? "add" : "delete"](job.id);
      this.#count();
    };
    const label = `Choose ${jobTitle(job)} for a comparison`;
    return h("input", {
      type: "checkbox",
      value: job.id,
      checked: this.#chosen.has(job.id),
      "aria-label": label,
      onchange,
    });
  }

  #count() {
    const { size } = this.#chosen;
    this.compareButton.disabled = size < 2;
    this.compareButton.classList.toggle("primary", size >= 2);
    fill(this.compareButton, size < 2 ? "Tick jobs to compare" : `Compare ${size} jobs`);
  }
}

/** With an accuracy, the request's are only where the search starts. */
const segmentsOf = ({ request: { mesh }, result }) =>
  result?.mesh?.segments ?? (mesh?.accuracy ? null : mesh?.segments);

function warningMark({ result }) {
  const warnings = result?.warnings ?? [];
  const about = { role: "img", title: warnings.join("\n"), "aria-label": plural(warnings.length, "warning") };
  return warnings.length > 0 && h("span.warned", about, "!");
}

/** A value that is not an answer says so wherever it is shown. */
export function markedObjective(value, { feasible, status }) {
  if (value == null) return MISSING;
  if (status === "succeeded") return number(value);
  const mark = feasible === false ? "infeasible" : status === "failed" ? "not an answer" : "so far";
  return h("span.muted", `${number(value, 6)} (${mark})`);
}

const objective = ({ result, progress, status }) =>
  markedObjective(result?.objective ?? (status === "running" ? progress?.objective : null), {
    ...result,
    status,
  });
