// A job's results as files.

import { download, path, withQuery } from "../api.js";
import { h, saveFile } from "../dom.js";
import { shortId } from "../format.js";
import { action } from "../parts/feedback.js";
import { card, field } from "../parts/layout.js";

export function downloadsCard(job) {
  if (!job.result) return null;
  const stem = `extremal-${shortId(job.id)}`;
  const points = h("input", { inputmode: "numeric", placeholder: "The default" });
  const file = (label, name, query = () => ({})) =>
    action("button", label, () =>
      download(withQuery(path("jobs", job.id, name), query()), `${stem}-${name}`),
    );
  const resampled = () => ({ points: points.value.trim() });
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
    h("div.filters", field("Evenly spaced rows", points)),
  );
}
