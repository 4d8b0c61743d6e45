// Which runs a job's figures show: the job's only one, one of its scenarios, or all of them overlaid.

import { COLOURS } from "../charts/palette.js";
import { h } from "../dom.js";
import { count } from "../format.js";
import { field, menu } from "../parts/layout.js";
import { complete, runOf } from "../parts/runs.js";
import { worstOf } from "./scenarios.js";

// No scenario has this name.
const ALL = "";

export class Shown extends EventTarget {
  #runs;
  #worst;
  #menu;

  /** It sends a `change` event when the user has chosen other runs, and they are loaded. */
  constructor(job, signal) {
    super();
    this.signal = signal;
    const names = Object.keys(job.result?.scenarios ?? {});
    this.#runs = names.length > 0 ? names.map((name) => runOf(job, name)) : [runOf(job)];
    this.#worst = this.#runs.find((run) => run.scenario === job.result?.worst_scenario) ?? this.#runs[0];
    if (names.length < 2) return;
    const choices = [
      [ALL, `All ${count(names.length)}, overlaid`],
      ...this.#runs.map((run) => [run.scenario, this.#label(run)]),
    ];
    // Many experiments' data in one figure would be a cloud.
    const first = this.#crowded && this.#worst.result.fit ? this.#worst.scenario : ALL;
    this.#menu = menu({ onchange: () => this.refresh() }, choices, first);
    this.element = h("div.filters.shown", field("Scenario shown", this.#menu));
  }

  /** The one that was chosen, or else the worst. */
  get lead() {
    return this.#runs.find((run) => run.scenario === this.#menu?.value) ?? this.#worst;
  }

  /** In a crowd, the worst is drawn in colour over the others in grey. */
  get runs() {
    if (this.#menu?.value !== ALL) return [this.lead];
    const coloured = (run, colour) => ({ ...run, style: { label: this.#label(run), colour } });
    if (!this.#crowded) return this.#runs.map(coloured);
    const faint = ({ trajectory, limits, ...run }) => ({
      ...run,
      style: { label: "The others", name: run.scenario, faint: true },
    });
    return [...this.#runs.filter((run) => run !== this.#worst).map(faint), coloured(this.#worst, 0)];
  }

  /** Each trajectory is a simulation, so a crowd has only that of the worst. */
  load() {
    const wanted = this.#menu?.value === ALL && !this.#crowded ? this.#runs : [this.lead];
    return Promise.all(wanted.map((run) => complete(run, this.signal)));
  }

  /** If the service does not answer, the knots are drawn, and the figures say so. */
  async refresh() {
    await Promise.allSettled([this.load()]);
    if (!this.signal.aborted) this.dispatchEvent(new Event("change"));
  }

  choose(scenario) {
    this.#menu.value = scenario;
    this.element.scrollIntoView({ block: "start", behavior: "smooth" });
    return this.refresh();
  }

  get #crowded() {
    return this.#runs.length > COLOURS;
  }

  #label(run) {
    return run === this.#worst && worstOf(run.result).length > 0 ? `${run.scenario} (worst)` : run.scenario;
  }
}
