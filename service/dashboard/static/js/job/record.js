// What it takes to repeat a job: its request, its seed and its timings.

import { h } from "../dom.js";
import { layOut } from "../editor/source.js";
import { count, duration } from "../format.js";
import { card, facts } from "../parts/layout.js";

const TIMINGS = {
  queued: "In the queue",
  setup: "Set-up",
  solve: "Search",
  verify: "Verification",
  cpu: "CPU time",
};

export function runCard(job) {
  const timings = Object.entries(TIMINGS).map(([phase, label]) => {
    const seconds = job.timings?.[`${phase}_seconds`];
    return seconds != null && [label, duration(seconds)];
  });
  return card(
    "Run",
    facts([
      ...timings,
      job.result && ["Strategy", job.result.strategy],
      ["Seed", String(job.request.solver.seed)],
      job.attempts > 1 && ["Attempts", count(job.attempts)],
      ["Job id", h("code", job.id)],
    ]),
  );
}

export const requestCard = (job) => card("Request", h("pre", { tabindex: 0 }, layOut(job.request)));
