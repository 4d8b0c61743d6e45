// The values that the search chose, besides the curves.

import { axisOf } from "../charts/solution.js";
import { h } from "../dom.js";
import { isFree } from "../editor/requests.js";
import { number } from "../format.js";

export function chosenCard(job) {
  if (!job.result) return null;
  const chosen = new Map([...parameters(job), ...initialValues(job), ...finalTime(job)]);
  if (chosen.size === 0) return null;
  const entry = ([name, value]) => h("div", h("dt", name), h("dd", number(value)));
  return h("section.card.chosen", h("h2", "Chosen by the search"), h("dl", [...chosen].map(entry)));
}

/** The user's own come first, in the order written, and then the events' times. */
function parameters({ request, result }) {
  const values = result.parameters ?? {};
  const names = Object.keys({ ...request.problem.parameters, ...values });
  return names.filter((name) => Object.hasOwn(values, name)).map((name) => [name, values[name]]);
}

/** A state's is free if it says so, and a function's also if it is left out. */
function initialValues({ request, result: { solution } }) {
  const { states = {}, functions = {} } = request.problem;
  const free = [
    ...Object.keys(states).filter((name) => isFree(states[name].initial)),
    ...Object.keys(functions).filter((name) => isFree(functions[name].start ?? "free")),
  ];
  const start = number(solution[axisOf(request)][0], 6);
  return free.filter((name) => solution[name]).map((name) => [`${name}(${start})`, solution[name][0]]);
}

function finalTime({ request, result }) {
  const unlisted = isFree(request.problem.time?.end) && result.parameters?.tf == null;
  return unlisted ? [["Final time", result.solution.t.at(-1)]] : [];
}
