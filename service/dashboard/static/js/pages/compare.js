// Jobs side by side, with their solutions and traces overlaid.

import { ended, get, path, withQuery } from "../api.js";
import { bodyFigure } from "../charts/bodies.js";
import { overlaidConvergence } from "../charts/convergence.js";
import { Figures } from "../charts/figure.js";
import { axisOf, columnsOf, curve, exactCurve } from "../charts/solution.js";
import { TradeOff } from "../charts/tradeoff.js";
import { OWN_FIGURES } from "../charts/types.js";
import { entriesChart, isLong, panelsOf } from "../charts/vectors.js";
import { fill, h } from "../dom.js";
import { count, duration, number, plural, shortId, small, sought, words } from "../format.js";
import { own } from "../json.js";
import { poll } from "../parts/feedback.js";
import { markedObjective } from "../parts/job-table.js";
import {
  badge,
  card,
  deadEnd,
  folded,
  heading,
  jobLink,
  jobTitle,
  note,
  notice,
  refill,
  table,
} from "../parts/layout.js";
import { outputColumns } from "../parts/outputs.js";
import { complete, runOf } from "../parts/runs.js";
import { MOST_COMPARED } from "../parts/ticks.js";
import { baseOf } from "../vectors.js";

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
  let comparison = null;
  const drawFigures = () =>
    figures.show(
      [tradeOff.figure(outcomes(comparison, runs)), ...overlays(runs, comparison.same_problem)].filter(
        Boolean,
      ),
    );
  const tradeOff = new TradeOff(drawFigures);
  const refresh = async () => {
    runs = await Promise.all(runs.map((run, i) => (run.ended ? run : styledRun(run.id, i, signal))));
    const jobs = runs.map((run) => run.id).join(",");
    comparison = await get(withQuery(path("comparisons"), { jobs }), signal);
    refill(above, overview(comparison));
    fill(
      below,
      byJob("Chosen by the search", "parameters", comparison),
      byJob("Each scenario's objective", "scenarios", comparison),
      differences(comparison),
    );
    if (!above.isConnected) fill(root, above, figures.element, below);
    drawFigures();
    return runs.every((run) => run.ended);
  };
  if (!(await refresh())) await poll(REFRESH_MILLISECONDS, signal, refresh);
}

async function styledRun(id, index, signal) {
  const job = await get(path("jobs", id), signal);
  const [run, trace] = await Promise.all([
    complete(runOf(job, Object.keys(job.result?.scenarios ?? {})[0]), signal, ["trajectory"]),
    get(path("jobs", job.id, "trace"), signal),
  ]);
  const label = `#${index + 1} ${jobTitle(job)}${run.scenario ? `, in ${run.scenario}` : ""}`;
  const style = { label, colour: index };
  return { ...run, ended: ended(job), trace, style };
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
    ...outputColumns(jobs),
    sameProblem && ["Behind the best", (job) => small(job.gap_to_best), ".numeric.optional"],
    jobs.some((job) => job.relative_error != null) && [
      "Relative error",
      (job) => small(job.relative_error),
      ".numeric",
    ],
    ["Evaluations", (job) => count(job.evaluations), ".numeric"],
    ["Solve time", (job) => duration(job.solve_seconds), ".numeric"],
  ];
  const others = differing.length > MOST_NAMED ? ` and ${differing.length - MOST_NAMED} more` : "";
  const named = differing.slice(0, MOST_NAMED).join(", ");
  const about = [named ? `They differ in ${named}${others}` : "Their requests are the same"];
  return [
    heading(`Comparison of ${plural(jobs.length, "job")}`, { about }),
    notes.map((text) => notice("warn", "Note.", text)),
    h("div.card.flush", table("Compared jobs", columns, jobs)),
    jobs.some((job) => job.worst_scenario) &&
      note("The outputs and curves of a job with scenarios are those of its first."),
  ];
}

const aside = (text) => h("div.muted.fine", text);

const exactValue = ({ exact_objective: value, exact_status: status }) => [
  number(value),
  value != null && status !== "proved" && aside(status),
];

/** A row for each name in the jobs' `field`, and a column for each job. */
function byJob(title, field, { jobs }) {
  const names = [...new Set(jobs.flatMap((job) => Object.keys(job[field])))];
  const cell = (job, name) => [
    field === "scenarios" && name === job.worst_scenario && [h("span.tag.worst", "worst"), " "],
    number(own(job[field], name), 7),
  ];
  const columns = jobs.map((job, i) => [`#${i + 1}`, (name) => cell(job, name), ".numeric"]);
  const rows = table(title, [["Name", (name) => name, ".name"], ...columns], names);
  return names.length > 0 && h("section.card.compact", h("h2", title), rows);
}

/** The jobs as charts/tradeoff.js reads them. What is infeasible is no part of a trade-off. */
const outcomes = ({ jobs }, runs) => ({
  keys: [],
  series: jobs.flatMap((job, i) =>
    job.feasible ? { points: [job], style: { ...runs[i].style, rings: true } } : [],
  ),
});

/** A line for each scalar, and for the entry of each vector that differs most. */
function distances({ differences }) {
  const groups = [...Map.groupBy(Object.entries(differences), ([name]) => baseOf(name)).values()];
  const furthest = groups.map((entries) => entries.reduce((a, b) => (b[1].largest > a[1].largest ? b : a)));
  const lines = furthest.map(([name, { largest, at }]) =>
    h("div", `${name}: ${small(largest)} at ${number(at, 4)}`),
  );
  const rest = lines.splice(MOST_NAMED);
  return [lines, folded(`${rest.length} more`, rest)];
}

function differences({ jobs, pairs }) {
  const place = (id) => jobs.findIndex((job) => job.id === id) + 1;
  const columns = [
    ["Jobs", (pair) => `${place(pair.a)} and ${place(pair.b)}`],
    ["Problem", (pair) => (pair.same_problem ? "the same" : "different"), ".optional"],
    ["Objective, second − first", (pair) => small(pair.objective_difference), ".numeric"],
    ["Relative", (pair) => small(pair.relative_difference), ".numeric.optional"],
    ["Largest distance between the curves", distances, ".numeric"],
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

/** A figure for each column that any solution has. A long vector has a heat map for each job. */
function columnFigures(runs, exact) {
  const columns = runs.flatMap((run) =>
    panelsOf(columnsOf(run), true).map(([name, entries]) => ({
      run,
      name,
      entries,
      axis: axisOf(run.request),
    })),
  );
  return [...Map.groupBy(columns, ({ name, axis }) => `${name}(${axis})`)].flatMap(([title, sharing]) => {
    const [{ run: first, name, axis }] = sharing;
    if (sharing.some(({ entries }) => isLong(entries))) return sharing.map(ownFigure);
    const lines = sharing.map(({ run }) => curve(run, name, run.style));
    return {
      key: `${name}-${axis}`,
      title: `Solution ${title}`,
      oneOfMany: true,
      x: { label: axis },
      y: { label: name },
      lines: [...lines, exactCurve(first.request, exact, name)].filter(Boolean),
    };
  });
}

const ownFigure = ({ run, name, entries, axis }) => ({
  key: `${name}-${shortId(run.id)}`,
  title: `Solution ${name}(${axis}) of ${run.style.label}`,
  oneOfMany: true,
  ...entriesChart(name, entries, (entry) => curve(run, entry), axis),
});
