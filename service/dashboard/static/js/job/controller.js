// A job's feedback controller: its files, how it fared in its trials and, on request, its gains and their plots.

import { download, path } from "../api.js";
import { gainFigures, trialFigures } from "../charts/explained.js";
import { Figures } from "../charts/figure.js";
import { fill, h, prose } from "../dom.js";
import { number, percent } from "../format.js";
import { own } from "../json.js";
import { action } from "../parts/feedback.js";
import { card, field, menu, note, onRequest, table } from "../parts/layout.js";

const TITLE = "Feedback controller";
const LANGUAGES = { c: "C", py: "Python", m: "MATLAB" };
const DEVIATION =
  "Each trial is flown without feedback and with it. Its deviation is the weighted root mean square of the states' distances from the plan.";
const LAW = "u = u*(t) − K(t) (x − x*(t)), clipped to the controls' bounds.";

export function controllerCard({ id, result }, { fileName, signal }) {
  const feedback = result?.feedback;
  const reason = result?.unexplained?.feedback;
  if (!feedback) return reason && card(TITLE, h("p", "There is none. ", prose(reason)));
  // MATLAB finds a function by the name of its file.
  const file = ([extension, language]) =>
    action("button", `Controller in ${language}`, () =>
      download(path("jobs", id, `controller.${extension}`), `extremal_control.${extension}`),
    );
  const tried = Object.keys(feedback.trials).length > 0;
  return card(
    TITLE,
    note(
      LAW,
      result.scenarios && ` It tracks the first scenario, ${Object.keys(result.scenarios)[0]}.`,
      feedback.hold && " After the end it holds the final state.",
    ),
    h("div.actions", Object.entries(LANGUAGES).map(file)),
    tried && [h("div.compact", trialTable(feedback.trials)), note(DEVIATION)],
    tried &&
      onRequest("Plots of the trials", (body) => showTrials(body, feedback, new Figures(fileName, signal))),
    onRequest("Gains", (body) => {
      const figures = new Figures(fileName, signal);
      fill(body, figures.element);
      figures.show(gainFigures(feedback));
    }),
    onRequest("Weights", (body) => fill(body, h("div.compact", weightTable(feedback)))),
  );
}

function trialTable(trials) {
  const rows = Object.entries(trials).map(([name, trial]) => ({ name, ...trial }));
  const both = (title, key, format) => [
    [`${title} without`, (trial) => format(trial.without[key]), ".numeric"],
    [`${title} with`, (trial) => format(trial.with[key]), ".numeric"],
  ];
  const title = (trial) => [
    h("span", trial.name),
    !trial.helps && h("span.tag.worst", "does not help"),
    ["without", "with"].map(
      (key) => trial[key].failure && h("div.note", `It fails ${key} feedback. `, prose(trial[key].failure)),
    ),
  ];
  const columns = [
    ["Trial", title, ".name"],
    ...both("Deviation", "error", (value) => number(value, 3)),
    ...both("Objective", "objective", (value) => number(value, 5)),
    ...both("Violation", "violation", (value) => number(value, 3)),
    ["Time clipped", (trial) => percent(trial.with.clipped), ".numeric"],
  ];
  return table("Trials, without and with feedback", columns, rows);
}

function showTrials(body, feedback, figures) {
  const changes = h("p.note");
  const draw = () => {
    const trial = feedback.trials[chosen.value];
    fill(changes, changesOf(trial));
    figures.show(trialFigures(feedback, trial));
  };
  const chosen = menu(
    { onchange: draw },
    Object.keys(feedback.trials).map((name) => [name, name]),
  );
  fill(body, h("div.filters.shown", field("Trial shown", chosen)), changes, figures.element);
  draw();
}

const MOST_NAMED = 12;

function changesOf({ parameters, initial }) {
  const changes = [
    ...Object.entries(parameters).map(([name, value]) =>
      Array.isArray(value) ? `another ${name}` : `${name} = ${number(value, 6)}`,
    ),
    ...Object.entries(initial).map(([name, value]) => `${name} starting at ${number(value, 6)}`),
  ];
  const more = changes.length > MOST_NAMED ? ` and ${changes.length - MOST_NAMED} more` : "";
  return changes.length > 0
    ? `With ${changes.slice(0, MOST_NAMED).join(", ")}${more}.`
    : "The plant as it was posed.";
}

function weightTable({ states, controls, weights, final_weights: finals, saturated }) {
  const columns = [
    ["Name", (name) => name],
    ["Weight", (name) => number(own(weights, name), 4), ".numeric"],
    ["Final weight", (name) => number(own(finals, name), 4), ".numeric"],
    ["Time on a bound", (name) => percent(own(saturated, name)), ".numeric"],
  ];
  return table("Weights", columns, [...states, ...controls]);
}
