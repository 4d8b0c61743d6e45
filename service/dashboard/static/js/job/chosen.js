// The values that the search chose, besides the curves, and the problem's outputs.

import { axisOf } from "../charts/solution.js";
import { h } from "../dom.js";
import { isFree } from "../editor/requests.js";
import { number } from "../format.js";
import { own } from "../json.js";
import { grouped, inWrittenOrder } from "../vectors.js";

function valuesCard(selector, title, values) {
  const entry = ([name, value]) =>
    h("div", h("dt", name), h("dd", value === null ? "undefined" : number(value)));
  return values.length > 0 && h(`section.card.values${selector}`, h("h2", title), h("dl", values.map(entry)));
}

/** A fit with intervals has a table of estimates instead. */
export function chosenCard(job) {
  if (!job.result || job.result.uncertainty) return null;
  return valuesCard(".chosen", "Chosen by the search", [
    ...parameters(job),
    ...initialValues(job),
    ...finalTime(job),
  ]);
}

/** Those of scenarios stand in their table. */
export const outputsCard = ({ result }) =>
  !result?.scenarios && valuesCard(".outputs", "Outputs", Object.entries(result?.outputs ?? {}));

/** The user's own come first, in the order written, and then the events' times. */
function parameters({ request, result }) {
  const values = result.parameters ?? {};
  const names = inWrittenOrder(Object.keys(values), Object.keys(request.problem.parameters ?? {}));
  return names.map((name) => [name, values[name]]);
}

/** A state's is free if it says so, and a function's also if it is left out. A vector may say so for each entry. */
function initialValues({ request, result: { solution } }) {
  const { states = {}, functions = {} } = request.problem;
  const columns = grouped(Object.keys(solution));
  const free = Object.keys({ ...states, ...functions }).flatMap((name) => {
    const first = own(states, name)?.initial ?? own(functions, name)?.start ?? "free";
    return (columns.get(name) ?? []).filter((_, i) => isFree(Array.isArray(first) ? first[i] : first));
  });
  const start = number(solution[axisOf(request)][0], 6);
  return free.map((name) => [`${name}(${start})`, solution[name][0]]);
}

function finalTime({ request, result }) {
  const unlisted = isFree(request.problem.time?.end) && result.parameters?.tf == null;
  return unlisted ? [["Final time", result.solution.t.at(-1)]] : [];
}
