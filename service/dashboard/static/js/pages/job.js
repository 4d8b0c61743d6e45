// One job: live while it runs, and its answer afterwards.

import { ApiError, ended, events, get, path } from "../api.js";
import { convergenceFigure, violationFigure } from "../charts/convergence.js";
import { Figures } from "../charts/figure.js";
import { solutionFigures } from "../charts/panels.js";
import { Plane } from "../charts/plane.js";
import { fill, h, pause } from "../dom.js";
import { shortId } from "../format.js";
import { jobHeading } from "../job/heading.js";
import { headline } from "../job/headline.js";
import { messages } from "../job/messages.js";
import { aboveFigures, AT_THE_FOOT, belowFigures } from "../job/sections.js";
import { Shown } from "../job/shown.js";
import { patiently } from "../parts/feedback.js";
import { badge } from "../parts/layout.js";

const [TRACE_MILLISECONDS, RECONNECT_MILLISECONDS] = [500, 500];
// With more columns than this, the service takes a while over the trajectory. The knots are drawn meanwhile.
const MANY_COLUMNS = 50;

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
  #answers = h("div.glance");
  #choice = h("div");
  #more = h("div.stack");
  #plane = new Plane(() => this.draw());
  #preview = null;
  #drawnStatus = null;

  constructor(id, signal) {
    const fileName = `extremal-${shortId(id)}`;
    Object.assign(this, { id, signal, fileName, figures: new Figures(fileName, signal) });
    this.parts = [
      this.#heading,
      this.#headline,
      this.#answers,
      this.#choice,
      this.figures.element,
      this.#more,
      this.#details,
    ];
  }

  /** The trace is read second, so that an ended job's is whole. */
  async load() {
    const job = await get(path("jobs", this.id), this.signal);
    this.id = job.id; // the address may hold only its first characters
    const shown = new Shown(job, this.signal);
    const large = Object.keys(job.result?.solution ?? {}).length > MANY_COLUMNS;
    await Promise.all([large || shown.load(), this.#loadTrace()]);
    Object.assign(this, { job, shown });
    shown.addEventListener("change", () => this.draw());
    if (large) shown.refresh();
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
    if (job.status !== this.#drawnStatus) this.#drawStatus();
    fill(this.#headline, messages(job), headline(job));
    this.figures.show(this.#specs());
  }

  /** A job that takes turns is often queued and running again. Its buttons stay, so that no click is lost. */
  #drawStatus() {
    const { job } = this;
    const drawn = this.#drawnStatus !== null;
    this.#drawnStatus = job.status;
    if (drawn && !ended(job)) {
      this.#heading.querySelector(".status").replaceWith(badge(job.status));
      return;
    }
    const cards = (sections) => sections.map((section) => section(job, this) || null);
    const column = (sections) => h("div.stack", cards(sections));
    fill(this.#heading, jobHeading(job));
    fill(this.#answers, cards(aboveFigures(job)));
    fill(this.#choice, this.shown.element);
    fill(this.#more, cards(belowFigures(job)));
    fill(this.#details, AT_THE_FOOT.map(column));
  }

  #specs() {
    const { job, trace } = this;
    const running = !ended(job);
    if (!running && !job.result) return [];
    const waiting = job.status === "queued" ? "Waiting for a worker…" : "Waiting for the first candidates…";
    const lead = running ? { ...this.shown.lead, table: this.#preview } : this.shown.lead;
    const runs = running ? [lead] : this.shown.runs;
    const empty = running ? waiting : "No search was run.";
    return [
      ...solutionFigures(runs, lead, empty),
      this.#plane.figure(runs),
      convergenceFigure(trace, job, empty),
      job.status !== "succeeded" && violationFigure(trace, job.request.solver.tolerance),
    ].filter(Boolean);
  }
}
