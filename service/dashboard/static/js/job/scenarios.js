// A job's scenarios side by side, and which of them is worst.

import { h } from "../dom.js";
import { number, plural, small } from "../format.js";
import { own } from "../json.js";
import { note, table } from "../parts/layout.js";

// At the optimum of a worst case, several scenarios are often equal to about this share of the objective.
const EQUAL = 1e-6;
const SEEN_AT_ONCE = 12;

/** How the objective follows from the scenarios' own, or null without scenarios. */
export function combination({ request: { problem } }) {
  const scenarios = Object.values(problem.scenarios ?? {});
  if (scenarios.length === 0) return null;
  const how = problem.combine ?? "sum";
  const weighted = how !== "worst" && scenarios.some(({ weight }) => (weight ?? 1) !== 1);
  return `${weighted ? "weighted " : ""}${how} of ${plural(scenarios.length, "scenario")}`;
}

/** The names of the scenario with the worst objective, and of those that are as bad. None if all are alike. */
export function worstOf({ scenarios = {}, worst_scenario: worst }) {
  const objective = own(scenarios, worst)?.objective;
  if (objective === undefined) return [];
  const asBad = (name) => Math.abs(scenarios[name].objective - objective) <= EQUAL * Math.abs(objective);
  const others = Object.keys(scenarios).filter((name) => name !== worst);
  return others.every(asBad) ? [] : [worst, ...others.filter(asBad)];
}

function verdict(result, [worst, ...asBad]) {
  if (worst === undefined)
    return Object.keys(result.scenarios).length > 1 && note("All have the same objective.");
  return note(
    ["The worst is ", h("strong", worst), `, at ${number(result.scenarios[worst].objective, 7)}.`],
    asBad.length > 0 && ` ${plural(asBad.length, "other")} ${asBad.length === 1 ? "is" : "are"} as bad.`,
    result.scenarios[worst].fit && " An experiment with more measurements has more misses to add up.",
  );
}

export function scenariosCard({ result }, { shown }) {
  const rows = Object.entries(result?.scenarios ?? {}).map(([name, fields]) => ({ name, ...fields }));
  if (rows.length === 0) return null;
  const worst = worstOf(result);
  // In a table that scrolls, those that matter most come first.
  const rank = ({ name, feasible }) => (name === worst[0] ? 0 : !feasible ? 1 : worst.includes(name) ? 2 : 3);
  if (rows.length > SEEN_AT_ONCE) rows.sort((a, b) => rank(a) - rank(b));
  const title = ({ name, feasible }) => [
    rows.length > 1
      ? h(
          "button.link",
          { type: "button", title: "Show its figures", onclick: () => shown.choose(name) },
          name,
        )
      : h("span", name),
    worst.includes(name) && (name === worst[0] ? h("span.tag.worst", "worst") : h("span.tag", "as bad")),
    !feasible && h("span.status.failed", "Infeasible"),
  ];
  const columnsFor = (field) =>
    [...new Set(rows.flatMap((row) => Object.keys(row[field] ?? {})))].map((name) => [
      name,
      (row) => number(own(row[field], name), 6),
      ".numeric",
    ]);
  const columns = [
    ["Scenario", title, ".name"],
    ["Objective", (row) => number(row.objective, 7), ".numeric"],
    rows.some((row) => row.weight !== 1) && ["Weight", (row) => number(row.weight), ".numeric"],
    rows.some((row) => !row.feasible) && ["Violation", (row) => small(row.violation), ".numeric"],
    // A fit's own values stand with its other estimates.
    ...(result.uncertainty ? [] : columnsFor("parameters")),
    ...columnsFor("outputs"),
  ];
  return h(
    "section.card.whole.compact",
    h("h2", "Scenarios"),
    verdict(result, worst),
    table("Scenarios", columns, rows),
  );
}
