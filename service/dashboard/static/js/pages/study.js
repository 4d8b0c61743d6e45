// A study: its progress, its groups' statistics, its mesh sweeps and its jobs.

import { download, ended, get, path, post, remove } from "../api.js";
import { Figures } from "../charts/figure.js";
import { studyFigures, studyOutcomes } from "../charts/sweeps.js";
import { TradeOff } from "../charts/tradeoff.js";
import { fill, h, prose } from "../dom.js";
import { count, duration, MISSING, moment, number, plural, shortId, small } from "../format.js";
import { action, poll, toast } from "../parts/feedback.js";
import { JobTable } from "../parts/job-table.js";
import { badge, card, folded, heading, jobLink, notice, refill, studyTitle, table } from "../parts/layout.js";
import { outputColumns } from "../parts/outputs.js";
import { compareAddress } from "../parts/ticks.js";

// Each refresh fetches every job of the study, so a large one is asked for less often.
const [REFRESH_MILLISECONDS, MILLISECONDS_PER_JOB] = [600, 4];
const [MOST_OVERLAID, MOST_NAMED, MOST_NOTICES] = [10, 5, 4];

export async function studyPage({ root, id, signal }) {
  const [top, progress, troubles, summary] = [h("div"), h("div"), h("div.stack"), h("div.stack")];
  const [figures, jobs] = [new Figures(`extremal-study-${shortId(id)}`, signal), new JobTable(signal)];
  const list = h("section.card", h("div.heading", h("h2", "Jobs"), jobs.ticks.element), jobs.element);
  let drawn = null;
  const drawFigures = () =>
    figures.show([tradeOff.figure(studyOutcomes(drawn)), ...studyFigures(drawn)].filter(Boolean));
  const tradeOff = new TradeOff(drawFigures);
  const refresh = async () => {
    const study = await get(path("studies", drawn?.id ?? id), signal);
    if (!top.isConnected) fill(root, top, progress, troubles, figures.element, summary, list);
    if (study.status !== drawn?.status) fill(top, studyHeading(study));
    drawn = study;
    fill(progress, progressCard(study));
    refill(troubles, deletionNotice(study), troubleNotices(study.jobs));
    drawFigures();
    refill(summary, sweepsCard(study.summary), groupsCard(study.summary));
    await jobs.show(study.jobs);
    return ended(study);
  };
  if (await refresh()) return;
  await poll(REFRESH_MILLISECONDS + MILLISECONDS_PER_JOB * drawn.counts.total, signal, refresh);
}

function studyHeading(study) {
  const varied = Object.keys(study.vary).join(", ");
  return heading(studyTitle(study), {
    badge: badge(study.status),
    about: [plural(study.counts.total, "job"), varied && `Varies ${varied}`, moment(study.created_at)],
    actions: actions(study),
  });
}

function actions(study) {
  const cancel = async () => {
    await post(path("studies", study.id, "cancel"));
    toast("Stopping every job. Those that have found a solution keep it.");
  };
  if (!ended(study)) return action("button.danger", "Cancel the study", cancel);
  const best = study.summary.groups
    .map((group) => group.best_job ?? group.best_cancelled_job)
    .filter(Boolean);
  const save = () =>
    download(path("studies", study.id, "summary.csv"), `extremal-study-${shortId(study.id)}.csv`);
  const discard = async () => {
    if (!confirm(`Delete “${studyTitle(study)}” and its ${plural(study.counts.total, "job")} for good?`))
      return;
    await remove(path("studies", study.id));
    location.hash = "#/studies";
  };
  return [
    best.length > 1 &&
      best.length <= MOST_OVERLAID &&
      h("a.button", { href: compareAddress(best) }, "Compare each group's best"),
    action("button", "Summary CSV", save),
    action("button.danger", "Delete", discard),
  ];
}

function progressCard({ status, counts: { total, ...counts } }) {
  if (status === "succeeded") return null;
  const left = (counts.queued ?? 0) + (counts.running ?? 0);
  const tally = Object.entries(counts).filter(([, amount]) => amount > 0);
  return h(
    "section.card",
    h("p", tally.map(([name, amount]) => `${count(amount)} ${name}`).join(" · ")),
    left > 0 && h("progress", { value: total - left, max: total, "aria-label": "Jobs ended" }),
  );
}

function deletionNotice({ deleted_jobs: gone, counts }) {
  if (gone === 0) return null;
  const lead = `${count(gone)} of its ${plural(gone + counts.total, "job")} ${gone === 1 ? "was" : "were"} deleted.`;
  return notice("warn", lead, "The status and the summary count only those that remain.");
}

/** Each error and warning once, with the jobs that have it. Those that differ only in their numbers are one. */
function troubleNotices(jobs) {
  const troubles = [
    ...jobs.flatMap((job) =>
      job.error ? { job, tone: "bad", lead: `Failed (${job.error.code})`, text: job.error.message } : [],
    ),
    ...jobs.flatMap((job) =>
      (job.result?.warnings ?? []).map((text) => ({ job, tone: "warn", lead: "Warning", text })),
    ),
  ];
  const kinds = Map.groupBy(troubles, ({ text }) => text.replace(/-?\b\d[\d.,]*(e[-+]?\d+)?/g, "#"));
  const notices = [...kinds.values()].map(troubleNotice);
  const rest = notices.splice(MOST_NOTICES);
  return [notices, folded(`${rest.length} more`, rest)];
}

function troubleNotice(alike) {
  const [{ job, tone, lead, text }] = alike;
  const others = [...new Set(alike.map((trouble) => trouble.job))].slice(1);
  const named = others.slice(0, MOST_NAMED).map((other, i) => [i > 0 && "; ", jobLink(other)]);
  const more = others.length > MOST_NAMED && ` and ${others.length - MOST_NAMED} more`;
  return notice(tone, `${lead}.`, [
    jobLink(job),
    ": ",
    text,
    others.length > 0 && [" Likewise ", named, more, "."],
  ]);
}

function groupsCard({ groups }) {
  const repeated = groups.some((group) => group.runs > 1);
  const referenced = groups.some((group) => group.exact_objective != null);
  const sampled = groups.some((group) => group.sampled_objective != null);
  const cutShort = groups.some((group) => group.best_cancelled_job);
  const linked = (value, job) => (job ? h("a", { href: `#/jobs/${job}` }, number(value)) : MISSING);
  const reference = ({ exact_objective: value, exact_status: status }) => [
    number(value),
    status && status !== "proved" && h("div.muted.fine", status),
  ];
  const columns = [
    ["Group", (group) => group.label, ".name"],
    ["Succeeded", (group) => `${group.succeeded} of ${group.runs}`, ".numeric"],
    (!cutShort || groups.some((group) => group.best_job)) && [
      "Best",
      (group) => linked(group.best, group.best_job),
      ".numeric",
    ],
    cutShort && [
      "Best when cancelled",
      (group) => linked(group.best_cancelled, group.best_cancelled_job),
      ".numeric",
    ],
    ...outputColumns(groups),
    repeated && ["Median", (group) => number(group.median), ".numeric"],
    repeated && ["Spread", (group) => small(group.spread), ".numeric"],
    repeated && ["Reached the best", (group) => count(group.reached_best), ".numeric"],
    referenced && ["Exact", reference, ".numeric"],
    referenced && ["Relative error", (group) => small(group.relative_error), ".numeric"],
    sampled && ["Exact curve, sampled", (group) => number(group.sampled_objective, 7), ".numeric"],
    sampled && ["Largest deviation", (group) => small(group.max_deviation), ".numeric"],
    ["Median time", (group) => duration(group.median_solve_seconds), ".numeric"],
  ];
  return card("Summary", table("Groups", columns, groups));
}

function sweepsCard({ convergence }) {
  const columns = [
    ["Sweep", (sweep) => sweep.label, ".name"],
    ["Observed order", (sweep) => number(sweep.order, 3), ".numeric"],
    ["Extrapolated", (sweep) => number(sweep.extrapolated), ".numeric"],
    ["Reference", (sweep) => number(sweep.exact_objective), ".numeric"],
    ["Note", (sweep) => prose(sweep.note), ".name.remark"],
  ];
  return (
    convergence.length > 0 && card("Convergence with the mesh", table("Mesh sweeps", columns, convergence))
  );
}
