// A job's title, what it is, and what can be done with it.

import { ended, path, post, remove, withQuery } from "../api.js";
import { isCurveFit } from "../charts/solution.js";
import { h } from "../dom.js";
import { moment, number, plural } from "../format.js";
import { action, toast } from "../parts/feedback.js";
import { tagLinks } from "../parts/job-table.js";
import { badge, heading, jobTitle } from "../parts/layout.js";

// A study names its jobs by their values, with the seed last.
const SEED_IN_NAME = /(^|, )solver\.seed = \d+$/;

export const jobHeading = (job) =>
  heading(jobTitle(job), { badge: badge(job.status), about: about(job), actions: actions(job) });

function meshOf({ request: { mesh }, result }) {
  if (mesh.accuracy == null) return `${plural(mesh.segments, "segment")}, ${mesh.knots} knots`;
  const chosen = result?.mesh ? `, on ${plural(result.mesh.segments, "segment")}` : "";
  return `accuracy ${number(mesh.accuracy)}${chosen}`;
}

function about(job) {
  return [
    isCurveFit(job.request) ? "curve fit" : job.type,
    !isCurveFit(job.request) && meshOf(job),
    moment(job.created_at),
    job.study && h("a", { href: `#/studies/${job.study}` }, "Part of a study"),
    tagLinks(job),
    job.request.description,
  ];
}

function actions(job) {
  const edit = h("a.button", { href: withQuery("#/", { job: job.id }) }, "Edit a copy");
  if (!ended(job)) return [edit, action("button.danger", "Cancel", () => cancel(job))];
  return [
    action("button", "Rerun, new seed", () => rerun(job)),
    edit,
    action("button.danger", "Delete", () => discard(job)),
  ];
}

async function cancel({ id }) {
  const job = await post(path("jobs", id, "cancel"));
  if (!ended(job)) toast("Stopping. If it has found a solution, that is verified and kept.");
  else if (job.status !== "cancelled") toast("It had already ended.");
  else
    toast(
      job.result ? "Cancelled. The best solution so far is kept." : "Cancelled before it had a solution.",
    );
}

async function rerun({ request }) {
  // The same seed would only repeat this job.
  const { seed, ...solver } = request.solver;
  const name = request.name?.replace(SEED_IN_NAME, "") || undefined;
  const copy = await post(path("jobs"), JSON.stringify({ ...request, name, solver }));
  location.hash = `#/jobs/${copy.id}`;
}

async function discard(job) {
  if (!confirm(`Delete “${jobTitle(job)}” and its results for good?${effectOnStudy(job)}`)) return;
  await remove(path("jobs", job.id));
  location.hash = job.study ? `#/studies/${job.study}` : "#/jobs";
}

function effectOnStudy({ study, status }) {
  if (!study) return "";
  const outcome = status === "succeeded" ? "" : " The study may then show as Succeeded.";
  return `\n\nIt is part of a study, whose status and summary will no longer count it.${outcome}`;
}
