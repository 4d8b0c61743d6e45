// A fit's measurements: the times, and each series with the scale of its misses and its noise.

import { own } from "../json.js";
import { csvImport, outline } from "./import.js";
import { choice, input } from "./inputs.js";
import { isObject, Place } from "./place.js";
import { referenceIn } from "./references.js";
import { namedRows, smallButton } from "./rows.js";

const SCALES = ["linear", "log", "log10"];
const SIGMA = "The noise's standard deviation on that scale: a number, a formula, or a list in brackets";

/** A series is a plain list for as long as it has no settings. */
const withSettings = (series) => (isObject(series) ? series : { values: series });

class Setting extends Place {
  set(value) {
    const series = { ...withSettings(this.parent.value), [this.key]: value };
    if (value === undefined) delete series[this.key];
    this.parent.set(Object.keys(series).join() === "values" ? series.values : series);
  }
}

/** The `fit` of `owner`, which is the problem or one of its scenarios. */
export function fitRows(owner, problem) {
  const fit = owner.at("fit");
  if (referenceIn(fit.value)) return null;
  const about = () => ({ use: "fit", problem: outline(problem) });
  const add = () => {
    const measurable = Object.keys({ ...problem.at("states").value, ...problem.at("definitions").value });
    const missing = ["t", ...new Set([...fitsOf(problem).flatMap(Object.keys), ...measurable, "y"])].filter(
      (name, i, names) => names.indexOf(name) === i && !fit.at(name).value,
    );
    for (const name of missing.slice(0, missing[0] === "t" ? 2 : 1))
      fit.at(name).set(likeTheOthers(name, [], [fit.value, ...fitsOf(problem)]));
    problem.form.restructured(fit);
  };
  const take = (numbers) => {
    const fits = [fit.value, ...fitsOf(problem)];
    fit.set(
      Object.fromEntries(
        Object.entries(numbers).map(([name, series]) => [name, likeTheOthers(name, series, fits)]),
      ),
    );
  };
  return namedRows(fit, {
    title: "Measurements",
    blank: [],
    fields: seriesFields,
    more: [
      smallButton("+ Measurements", add, { "aria-label": "Add measurements" }),
      csvImport("Measurements from a CSV", fit, about, take),
    ],
  });
}

const fitsOf = ({ value: problem }) =>
  [problem, ...Object.values(problem.scenarios ?? {})]
    .map((owner) => owner?.fit)
    .filter((fit) => isObject(fit) && !referenceIn(fit));

/** New numbers take the scale and the noise that their series has in the first of these fits that has it. */
function likeTheOthers(name, series, fits) {
  const { scale, sigma } = withSettings(fits.map((fit) => own(fit, name)).find(Boolean));
  // A list of sigmas belongs to the rows that it came with.
  const settings = { ...(scale && { scale }), ...(sigma != null && !Array.isArray(sigma) && { sigma }) };
  return Object.keys(settings).length > 0 ? { values: [], ...settings, ...withSettings(series) } : series;
}

function seriesFields(series) {
  const times = series.key === "t";
  const values = input(series, "Values", {
    kind: "list",
    size: "wide",
    placeholder: times ? "The times" : "One for each time; null if missing",
    value: withSettings(series.value).values,
    write: (numbers = []) => new Setting(series, "values").set(numbers),
  });
  if (times) return values;
  return [
    values,
    choice(new Setting(series, "scale"), "Scale", SCALES, {
      hint: "The scale on which misses are taken",
      size: "snug",
    }),
    input(new Setting(series, "sigma"), "Sigma", { placeholder: "none", hint: SIGMA }),
  ];
}
