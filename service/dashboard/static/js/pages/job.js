// One job: live while it runs, and its answer afterwards.

import { ApiError, download, ended, events, get, path, post, remove, withQuery } from "../api.js";
import { convergenceFigure, violationFigure } from "../charts/convergence.js";
import { Figures } from "../charts/figure.js";
import { solutionFigures } from "../charts/panels.js";
import { Plane } from "../charts/plane.js";
import { fill, h, pause, saveFile } from "../dom.js";
import { moment, number, plural, shortId } from "../format.js";
import { action, patiently, toast } from "../parts/feedback.js";
import {
  checksCard,
  chosenCard,
  fitCard,
  headline,
  messages,
  referenceCard,
  requestCard,
  runCard,
} from "../parts/job-report.js";
import { tagLinks } from "../parts/job-table.js";
import { badge, card, field, heading, jobTitle } from "../parts/layout.js";
import { loadRun } from "../parts/runs.js";

const [TRACE_MILLISECONDS, RECONNECT_MILLISECONDS] = [500, 500];

export async function jobPage({ root, id, signal }) {
  const view = new JobView(id, signal);
  await view.load();
  fill(root, view.parts);
  view.draw();
  while (!ended(view.job)) {
    await patiently(() => view.follow(), signal);
    view.draw();
  }
}

class JobView {
  #heading = h("div");
  #headline = h("div.stack");
  #details = h("div.columns");
  #answers = h("div.stack");
  #plane = new Plane(() => this.draw());
  #preview = null;
  #drawnStatus = null;

  constructor(id, signal) {
    Object.assign(this, { id, signal, figures: new Figures(`extremal-${shortId(id)}`, signal) });
    this.parts = [this.#heading, this.#headline, this.#answers, this.figures.element, this.#details];
  }

  /** The trace is read second, so that an ended job's is whole. */
  async load() {
    const job = await get(path("jobs", this.id), this.signal);
    this.id = job.id; // the address may hold only its first characters
    [this.run] = await Promise.all([loadRun(job, this.signal), this.#loadTrace()]);
    this.job = job;
  }

  async #loadTrace() {
    this.trace = await get(path("jobs", this.id, "trace"), this.signal);
    this.tracedAt = performance.now();
  }

  /** Draws each event of one stream. The service ends a long stream, or refuses one when it has too many. */
  async follow() {
    try {
      for await (const { name, data } of events(path("jobs", this.id, "events"), this.signal)) {
        if (name === "deleted") throw new ApiError(404, { detail: "This job has been deleted." });
        if (ended(data)) return await this.load();
        Object.assign(this.job, { status: data.status, progress: data.progress });
        this.#preview = data.preview ?? this.#preview;
        if (performance.now() - this.tracedAt > TRACE_MILLISECONDS) await this.#loadTrace();
        this.draw();
      }
    } catch (error) {
      if (!error.passing) throw error;
    }
    await pause(RECONNECT_MILLISECONDS, this.signal);
    await this.load();
  }

  draw() {
    const { job } = this;
    if (job.status !== this.#drawnStatus) {
      this.#drawnStatus = job.status;
      fill(
        this.#heading,
        heading(jobTitle(job), { badge: badge(job.status), about: about(job), actions: actions(job) }),
      );
      fill(this.#answers, chosenCard(job), fitCard(job));
      fill(
        this.#details,
        h("div.stack", checksCard(job), requestCard(job)),
        h("div.stack", downloadsCard(job), referenceCard(job), runCard(job)),
      );
    }
    fill(this.#headline, messages(job), headline(job));
    this.figures.show(this.#specs());
  }

  #specs() {
    const { job, trace } = this;
    const running = !ended(job);
    if (!running && !job.result) return [];
    const waiting = job.status === "queued" ? "Waiting for a worker…" : "Waiting for the first candidates…";
    const run = running ? { ...this.run, table: this.#preview } : this.run;
    const empty = running ? waiting : "No search was run.";
    return [
      ...solutionFigures(run, empty),
      this.#plane.figure(run.trajectory),
      convergenceFigure(trace, job, empty),
      job.status !== "succeeded" && violationFigure(trace, job.request.solver.tolerance),
    ].filter(Boolean);
  }
}

function meshOf({ request: { mesh }, result }) {
  if (mesh.accuracy == null) return `${plural(mesh.segments, "segment")}, ${mesh.knots} knots`;
  const chosen = result?.mesh ? `, on ${plural(result.mesh.segments, "segment")}` : "";
  return `accuracy ${number(mesh.accuracy)}${chosen}`;
}

function about(job) {
  return [
    job.type,
    meshOf(job),
    moment(job.created_at),
    job.study && h("a", { href: `#/studies/${job.study}` }, "Part of a study"),
    tagLinks(job),
    job.request.description,
  ];
}

function actions(job) {
  const edit = h("a.button", { href: withQuery("#/", { job: job.id }) }, "Edit a copy");
  const cancel = async () => {
    await post(path("jobs", job.id, "cancel"));
    toast("Stopping. The best solution so far is kept.");
  };
  if (!ended(job)) return [edit, action("button.danger", "Cancel", cancel)];
  const rerun = async () => {
    // The same seed would only repeat this job.
    const { seed, ...solver } = job.request.solver;
    const copy = await post(path("jobs"), JSON.stringify({ ...job.request, solver }));
    location.hash = `#/jobs/${copy.id}`;
  };
  const discard = async () => {
    if (!confirm(`Delete “${jobTitle(job)}” and its results for good?`)) return;
    await remove(path("jobs", job.id));
    location.hash = "#/jobs";
  };
  return [action("button", "Rerun, new seed", rerun), edit, action("button.danger", "Delete", discard)];
}

function downloadsCard(job) {
  if (!job.result) return null;
  const stem = `extremal-${shortId(job.id)}`;
  const points = h("input", { inputmode: "numeric", placeholder: "The default" });
  const file = (label, name, query = () => ({})) =>
    action("button", label, () =>
      download(withQuery(path("jobs", job.id, name), query()), `${stem}-${name}`),
    );
  const resampled = () => ({ points: points.value.trim() });
  const whole = () =>
    saveFile(`${stem}.json`, new Blob([JSON.stringify(job, null, 2)], { type: "application/json" }));
  return card(
    "Downloads",
    h(
      "div.actions",
      file("Solution CSV", "solution.csv", resampled),
      file("Solution MAT", "solution.mat", resampled),
      file("Trajectory CSV", "trajectory.csv", resampled),
      file("Trajectory MAT", "trajectory.mat", resampled),
      file("Trace CSV", "trace.csv"),
      action("button", "Job JSON", whole),
    ),
    h("div.filters", field("Evenly spaced rows", points)),
  );
}
