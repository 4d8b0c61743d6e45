// Jobs side by side, with their solutions and traces overlaid.

import { ended, get, path, withQuery } from "../api.js";
import { bodyFigure } from "../charts/bodies.js";
import { overlaidConvergence } from "../charts/convergence.js";
import { Figures } from "../charts/figure.js";
import { axisOf, columnsOf, curve, exactCurve } from "../charts/solution.js";
import { OWN_FIGURES } from "../charts/types.js";
import { fill, h } from "../dom.js";
import { count, duration, number, plural, small, sought, words } from "../format.js";
import { poll } from "../parts/feedback.js";
import { markedObjective } from "../parts/job-table.js";
import { badge, card, deadEnd, heading, jobLink, jobTitle, notice, refill, table } from "../parts/layout.js";
import { loadRun } from "../parts/runs.js";
import { MOST_COMPARED } from "../parts/ticks.js";

const REFRESH_MILLISECONDS = 2000;
const MOST_NAMED = 6;

export async function comparePage({ root, query, signal }) {
  const ids = [...new Set(query.get("jobs")?.split(",").filter(Boolean))];
  if (ids.length === 0 || ids.length > MOST_COMPARED) {
    fill(root, deadEnd("Choose what to compare", `Tick 2 to ${MOST_COMPARED} jobs in the list.`));
    return;
  }
  const [above, below, figures] = [
    h("div.stack"),
    h("div.stack"),
    new Figures("extremal-comparison", signal),
  ];
  let runs = ids.map((id) => ({ id }));
  const refresh = async () => {
    runs = await Promise.all(runs.map((run, i) => (run.ended ? run : styledRun(run.id, i, signal))));
    const jobs = runs.map((run) => run.id).join(",");
    const comparison = await get(withQuery(path("comparisons"), { jobs }), signal);
    refill(above, overview(comparison));
    fill(below, differences(comparison));
    if (!above.isConnected) fill(root, above, figures.element, below);
    figures.show(overlays(runs, comparison.same_problem));
    return runs.every((run) => run.ended);
  };
  if (!(await refresh())) await poll(REFRESH_MILLISECONDS, signal, refresh);
}

async function styledRun(id, index, signal) {
  const job = await get(path("jobs", id), signal);
  const [run, trace] = await Promise.all([
    loadRun(job, signal, ["trajectory"]),
    get(path("jobs", job.id, "trace"), signal),
  ]);
  const style = { label: `#${index + 1} ${jobTitle(job)}`, colour: index };
  return { ...run, id: job.id, ended: ended(job), trace, style };
}

function overview({ jobs, best, differing, notes, same_problem: sameProblem }) {
  const columns = [
    ["#", (job) => String(jobs.indexOf(job) + 1), ".pick.muted"],
    ["Job", (job) => [jobLink(job), job.id === best && h("span.tag", "best")], ".name"],
    ["Status", (job) => badge(job.status), ".optional"],
    ["Method", (job) => words(job.method ?? job.strategy), ".name.optional"],
    ["Mesh", (job) => `${count(job.segments)} ${job.knots}`, ".optional"],
    ["Objective", (job) => [markedObjective(job.objective, job), aside(sought(job.goal))], ".numeric"],
    jobs.some((job) => job.exact_objective != null) && ["Exact value", exactValue, ".numeric"],
    sameProblem && ["Behind the best", (job) => small(job.gap_to_best), ".numeric.optional"],
    ["Relative error", (job) => small(job.relative_error), ".numeric"],
    ["Evaluations", (job) => count(job.evaluations), ".numeric"],
    ["Solve time", (job) => duration(job.solve_seconds), ".numeric"],
  ];
  const others = differing.length > MOST_NAMED ? ` and ${differing.length - MOST_NAMED} more` : "";
  const named = differing.slice(0, MOST_NAMED).join(", ");
  const about = [named ? `They differ in ${named}${others}` : "Their requests are the same"];
  return [
    heading(`Comparison of ${plural(jobs.length, "job")}`, { about }),
    notes.map((note) => notice("warn", "Note.", note)),
    h("div.card.flush", table("Compared jobs", columns.filter(Boolean), jobs)),
  ];
}

const aside = (text) => h("div.muted.fine", text);

const exactValue = ({ exact_objective: value, exact_status: status }) => [
  number(value),
  value != null && status !== "proved" && aside(status),
];

function differences({ jobs, pairs }) {
  const place = (id) => jobs.findIndex((job) => job.id === id) + 1;
  const largest = ([name, { largest, at }]) => h("div", `${name}: ${small(largest)} at ${number(at, 4)}`);
  const columns = [
    ["Jobs", (pair) => `${place(pair.a)} and ${place(pair.b)}`],
    ["Problem", (pair) => (pair.same_problem ? "the same" : "different"), ".optional"],
    ["Objective, second − first", (pair) => small(pair.objective_difference), ".numeric"],
    ["Relative", (pair) => small(pair.relative_difference), ".numeric.optional"],
    [
      "Largest distance between the curves",
      (pair) => Object.entries(pair.differences).map(largest),
      ".numeric",
    ],
  ];
  return pairs.length > 0 && card("Differences", table("Differences", columns, pairs));
}

/** One reference is drawn only if it is every job's. */
function overlays(runs, sameProblem) {
  const solved = runs.filter((run) => run.table);
  const exact = sameProblem ? solved.find((run) => run.result.exact?.solution)?.result.exact : null;
  const byType = Map.groupBy(solved, (run) => run.request.problem.type);
  const special = (type) => Object.hasOwn(OWN_FIGURES, type);
  return [
    byType.size === 1 && bodyFigure(solved, exact),
    ...[...byType].flatMap(([type, alike]) => (special(type) ? OWN_FIGURES[type](alike, { exact }) : [])),
    ...columnFigures(
      solved.filter((run) => !special(run.request.problem.type)),
      exact,
    ),
    overlaidConvergence(runs.map(({ trace, style }) => ({ trace, ...style }))),
  ].filter(Boolean);
}

/** A figure for each column that any solution has. */
function columnFigures(runs, exact) {
  const columns = runs.flatMap((run) =>
    columnsOf(run).map((name) => ({ run, name, axis: axisOf(run.request) })),
  );
  return [...Map.groupBy(columns, ({ name, axis }) => `${name}(${axis})`)].map(([title, sharing]) => {
    const [{ run: first, name, axis }] = sharing;
    const lines = sharing.map(({ run }) => curve(run, name, run.style));
    return {
      key: `${name}-${axis}`,
      title: `Solution ${title}`,
      x: { label: axis },
      y: { label: name },
      lines: [...lines, exactCurve(first.request, exact, name)].filter(Boolean),
    };
  });
}
