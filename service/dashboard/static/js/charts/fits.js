// A fit's figures: for each measured series, its data under the fitted curve, and its residuals.

import { own } from "../json.js";
import { withDemands } from "./demands.js";
import { range, suitsLog } from "./scales.js";
import { axisLabel, isCurveFit } from "./solution.js";

const FITTED = { label: "Fitted", colour: 0 };
const MEASURED = { label: "Measured", colour: 1 };
// A curve may fall to zero, which would stretch a logarithmic axis far below the data.
const BELOW_THE_DATA = 0.1;

/** For each scale: the value that lies `step` from another on it, and what a residual is. */
const SCALES = {
  linear: { moved: (value, step) => value + step, residual: "Measured − fitted" },
  log: { moved: (value, step) => value * Math.exp(step), residual: "log(measured / fitted)" },
  log10: { moved: (value, step) => value * 10 ** step, residual: "log10(measured / fitted)" },
};

/** One series of `result.fit`. Results of earlier releases have no scales or residuals. */
export function seriesOf(fit, name) {
  const [measured, fitted] = [fit.measured[name], fit.fitted[name]];
  const missed = (value, i) => (value === null || fitted[i] === null ? null : value - fitted[i]);
  const residuals = own(fit.residuals, name) ?? measured.map(missed);
  const scale = own(fit.scales, name) ?? "linear";
  return { t: fit.t, measured, fitted, residuals, scale, sigma: own(fit.sigma, name) };
}

export const measuredNames = (runs) => [
  ...new Set(runs.flatMap((run) => Object.keys(run.result?.fit?.measured ?? {}))),
];

/** Whether a curve fit's t spreads over decades, as doses or frequencies do. */
export const spansDecades = ({ request, result }) =>
  isCurveFit(request) && Boolean(result.fit) && suitsLog(result.fit.t);

export function fitFigures(runs) {
  return measuredNames(runs).flatMap((name) => {
    const experiments = runs
      .filter((run) => own(run.result.fit?.measured, name))
      .map((run) => ({ run, ...seriesOf(run.result.fit, name) }));
    const shared = {
      x: { label: axisLabel(runs[0].request), log: runs.every(spansDecades) },
      oneOfMany: true,
    };
    return [dataFigure(name, experiments), residualFigure(name, experiments)].map((spec) => ({
      ...spec,
      ...shared,
    }));
  });
}

function dataFigure(name, experiments) {
  const data = experiments.map(({ run, t, measured, scale, sigma }) => ({
    x: t,
    y: measured,
    bars: sigma?.map(
      (size, i) => size && [-size, size].map((step) => SCALES[scale].moved(measured[i], step)),
    ),
    rings: true,
    thin: true,
    ...(run.style ?? MEASURED),
  }));
  const curves = experiments.map((experiment) => ({
    ...fittedCurve(name, experiment),
    ...(experiment.run.style ?? FITTED),
  }));
  const log = experiments.every(({ scale }) => scale !== "linear");
  const [least] = range(data.flatMap((line) => line.y).filter((value) => value > 0));
  const runs = experiments.map(({ run }) => run);
  return {
    key: `fit-${name}`,
    title: `Fit of ${name}`,
    note: [
      runs.some((run) => run.style) && "Rings are measured, and lines fitted.",
      data.some((line) => line.bars) && "Where there is room, a bar is one standard deviation each way.",
      runs.some((run) => !run.trajectory) &&
        `${runs.some((run) => run.trajectory) ? "In grey, the" : "The"} fitted values are joined by straight lines.`,
    ]
      .filter(Boolean)
      .join(" "),
    y: { label: name, log, least: log ? BELOW_THE_DATA * least : -Infinity },
    // The curves come last, so that dense data do not cover them.
    lines: withDemands([...data, ...curves], runs, [name]),
  };
}

/** A curve with no states may have a pole between two measurements, which must not flatten them. */
function fittedCurve(name, { run, t, fitted }) {
  const values = run.trajectory?.values;
  if (own(values, name)) return { x: values.t, y: values[name], guide: isCurveFit(run.request) };
  const rows = [...t.keys()].sort((a, b) => t[a] - t[b]);
  return { x: rows.map((i) => t[i]), y: rows.map((i) => fitted[i]) };
}

function residualFigure(name, experiments) {
  const weighed = experiments.every(({ sigma }) => sigma);
  const points = experiments.map(({ run, t, residuals, sigma }) => ({
    x: t,
    y: weighed
      ? residuals.map((miss, i) => (miss === null || !sigma[i] ? null : miss / sigma[i]))
      : residuals,
    rings: true,
    thin: true,
    ...(run.style ?? { ...MEASURED, label: "Residual" }),
  }));
  const ends = range(experiments.flatMap(({ t }) => t));
  const level = (y, style) => ({ x: ends, y: [y, y], thin: true, ...style });
  const band = weighed ? [-2, 2].map((y) => level(y, { label: "±2, for 95% of them", dashed: true })) : [];
  const kinds = new Set(experiments.map(({ scale }) => SCALES[scale].residual));
  return {
    key: `residuals-${name}`,
    title: `Residuals of ${name}`,
    y: { label: weighed ? "In standard deviations" : kinds.size > 1 ? "On each one's scale" : [...kinds][0] },
    lines: [...points, level(0, { label: "Zero" }), ...band],
  };
}
