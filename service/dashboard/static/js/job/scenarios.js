// A job's scenarios side by side, and which of them is worst.

import { h } from "../dom.js";
import { number, plural, small } from "../format.js";
import { own } from "../json.js";
import { note, table } from "../parts/layout.js";

// At the optimum of a worst case, several scenarios are often equal to about this share of the objective.
const EQUAL = 1e-6;

/** How the objective follows from the scenarios' own, or null without scenarios. */
export function combination({ request: { problem } }) {
  const scenarios = Object.values(problem.scenarios ?? {});
  if (scenarios.length === 0) return null;
  const how = problem.combine ?? "sum";
  const weighted = how !== "worst" && scenarios.some(({ weight }) => (weight ?? 1) !== 1);
  return `${weighted ? "weighted " : ""}${how} of ${plural(scenarios.length, "scenario")}`;
}

export function scenariosCard({ result }, { shown }) {
  const rows = Object.entries(result?.scenarios ?? {}).map(([name, fields]) => ({ name, ...fields }));
  if (rows.length === 0) return null;
  const worst = rows.find(({ name }) => name === result.worst_scenario);
  const ties = (row) =>
    worst?.objective != null &&
    row !== worst &&
    Math.abs(row.objective - worst.objective) <= EQUAL * Math.abs(worst.objective);
  const title = (row) => [
    rows.length > 1
      ? h(
          "button.link",
          { type: "button", title: "Show its figures", onclick: () => shown.choose(row.name) },
          row.name,
        )
      : h("span", row.name),
    row === worst && h("span.tag.worst", "worst"),
    ties(row) && h("span.tag", "as bad"),
    !row.feasible && h("span.status.failed", "Infeasible"),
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
  const equals = rows.filter(ties).length;
  return h(
    "section.card.whole.compact",
    h("h2", "Scenarios"),
    worst &&
      note(
        ["The worst is ", h("strong", worst.name), `, at ${number(worst.objective, 7)}.`],
        equals > 0 && ` ${plural(equals, "other")} ${equals === 1 ? "is" : "are"} as bad.`,
      ),
    table("Scenarios", columns, rows),
  );
}
