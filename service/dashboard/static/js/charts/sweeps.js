// Figures of a study: what the varied number does to the objective and to its error.

import { plain } from "../format.js";
import { suitsLog } from "./scales.js";
import { exactLabel } from "./solution.js";

const SEGMENTS = "mesh.segments";
const EMPTY = "No job has succeeded yet.";

/** The keys of `vary` that can be an axis. */
const numericKeys = (vary) =>
  Object.keys(vary).filter(
    (key) =>
      key !== "solver.seed" && vary[key].length > 1 && vary[key].every((value) => typeof value === "number"),
  );

/** The groups as charts/tradeoff.js reads them: joined along the first number that is varied, if there is one. */
export function studyOutcomes({ vary, summary: { groups } }) {
  const keys = numericKeys(vary);
  const sweeps = keys.length > 0 ? sweepsAlong(keys[0], groups) : [{ label: "Found", groups }];
  const point = ({ label, best, outputs, values }) => ({ name: label, objective: best, outputs, values });
  const series = sweeps.map(({ label, groups }, colour) => ({
    points: groups.filter((group) => group.best_job).map(point),
    style: { label, colour, dots: true, rings: keys.length === 0 },
  }));
  return { keys, series };
}

export function studyFigures({ vary, summary }) {
  const [key] = numericKeys(vary);
  if (!key) return [];
  const sweeps = sweepsAlong(key, summary.groups);
  const x =
    key === SEGMENTS
      ? { label: "Segments", log: true, ticks: vary[key] }
      : { label: key, log: key === "mesh.accuracy" || suitsLog(vary[key]) };
  const along = (groups, field, style) => ({
    x: groups.map((group) => group.values[key]),
    y: groups.map((group) => group[field]),
    ...style,
  });
  const lines = (field) =>
    sweeps.map(({ label, groups }, colour) => along(groups, field, { label, colour, dots: true }));
  const references = sweeps.map(({ groups }) =>
    along(groups, "exact_objective", {
      label: exactLabel({ status: groups.findLast((group) => group.exact_status)?.exact_status }),
      dashed: true,
    }),
  );
  const cutShort = sweeps.map(({ label, groups }, colour) =>
    along(groups, "best_cancelled", { label: `${label}, cancelled`, colour, rings: true }),
  );
  const objectives = [...lines("best"), ...cutShort, ...distinct(references)].filter(drawn);
  const errors = lines("relative_error").filter((line) => line.y.some((error) => error > 0));
  return [
    {
      key: "objective",
      title: "Best objective",
      empty: EMPTY,
      x,
      y: { label: "Objective", log: x.log && suitsLog(objectives.flatMap((line) => line.y)) },
      lines: objectives,
    },
    errors.length > 0 && {
      key: "error",
      title: "Distance from the reference",
      x,
      y: { label: "Relative error", log: true },
      lines: errors,
    },
  ].filter(Boolean);
}

const drawn = (line) => line.y.some(Number.isFinite);

const distinct = (lines) => [
  ...new Map(lines.map((line) => [JSON.stringify([line.x, line.y]), line])).values(),
];

/** The groups that differ in `key` alone, in its order. */
function sweepsAlong(key, groups) {
  const label = ({ values }) =>
    Object.entries(values)
      .filter(([name]) => name !== key)
      .map(([name, value]) => `${name.split(".").at(-1)} = ${plain(value)}`)
      .join(", ") || "Found";
  const sorted = groups.toSorted((a, b) => a.values[key] - b.values[key]);
  return [...Map.groupBy(sorted, label)].map(([label, groups]) => ({ label, groups }));
}
