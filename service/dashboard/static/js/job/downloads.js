// A job's results as files.

import { download, path, withQuery } from "../api.js";
import { h, saveFile } from "../dom.js";
import { shortId } from "../format.js";
import { action } from "../parts/feedback.js";
import { card, field, menu } from "../parts/layout.js";

export function downloadsCard(job, { shown }) {
  if (!job.result) return null;
  const stem = `extremal-${shortId(job.id)}`;
  const points = h("input", { inputmode: "numeric", placeholder: "The default" });
  const scenarios = job.result.scenarios && scenarioMenu(job, shown);
  const save = (name, query) =>
    download(
      withQuery(path("jobs", job.id, name), query),
      [stem, query.scenario, name].filter(Boolean).join("-"),
    );
  const file = (label, name, query = () => ({})) => action("button", label, () => save(name, query()));
  const resampled = () => ({ points: points.value.trim(), scenario: scenarios?.value });
  const asWritten = () => ({ ...resampled(), order: "written" });
  const whole = () =>
    saveFile(`${stem}.json`, new Blob([JSON.stringify(job, null, 2)], { type: "application/json" }));
  return card(
    "Downloads",
    h(
      "div.actions",
      file("Solution CSV", "solution.csv", asWritten),
      file("Solution MAT", "solution.mat", resampled),
      file("Trajectory CSV", "trajectory.csv", resampled),
      file("Trajectory MAT", "trajectory.mat", resampled),
      file("Trace CSV", "trace.csv"),
      action("button", "Job JSON", whole),
    ),
    h("div.filters", scenarios && field("Of the scenario", scenarios), field("Evenly spaced rows", points)),
  );
}

/** It follows the figures, where they show one scenario. */
function scenarioMenu({ result }, shown) {
  const choices = Object.keys(result.scenarios).map((name) => [name, name]);
  const element = menu({}, choices, shown.lead.scenario);
  shown.addEventListener("change", () => (element.value = shown.lead.scenario));
  return element;
}
