// How closely a fitted model follows each series of measurements.

import { seriesOf } from "../charts/fits.js";
import { h } from "../dom.js";
import { count, MISSING, number, small } from "../format.js";
import { table } from "../parts/layout.js";

const rootMeanSquare = (values) =>
  Math.sqrt(values.reduce((sum, value) => sum + value ** 2, 0) / values.length);

function summary(scenario, fit, name) {
  const { t, measured, residuals, scale, sigma } = seriesOf(fit, name);
  const rows = [...t.keys()].filter((i) => measured[i] !== null);
  const size = (i) => Math.abs(residuals[i] ?? NaN);
  const worst = rows.reduce((a, b) => (size(b) > size(a) ? b : a), rows[0]);
  return {
    scenario,
    name,
    scale,
    measurements: rows.length,
    mean: rootMeanSquare(rows.map(size)),
    weighed: sigma && rootMeanSquare(rows.map((i) => size(i) / sigma[i])),
    largest: `${small(size(worst))} at t = ${number(t[worst], 6)}`,
  };
}

export function fitCard({ result }) {
  const experiments = result?.scenarios ? Object.entries(result.scenarios) : [[null, result ?? {}]];
  const rows = experiments.flatMap(([scenario, { fit }]) =>
    Object.keys(fit?.measured ?? {}).map((name) => summary(scenario, fit, name)),
  );
  if (rows.length === 0) return null;
  const known = (text) => (row) => (Number.isFinite(row.mean) ? text(row) : MISSING);
  const columns = [
    result.scenarios && ["Scenario", (row) => row.scenario, ".name"],
    ["Series", (row) => row.name],
    ["Measurements", (row) => count(row.measurements), ".numeric.optional"],
    rows.some((row) => row.scale !== "linear") && ["Scale of the misses", (row) => row.scale],
    ["Root mean square miss", known((row) => small(row.mean)), ".numeric"],
    rows.some((row) => row.weighed) && [
      "In standard deviations",
      known((row) => number(row.weighed, 3)),
      ".numeric",
    ],
    ["Largest miss", known((row) => row.largest), ".numeric.wrapped"],
  ];
  return h("section.card.compact", h("h2", "How closely it fits"), table("Fit", columns, rows));
}
