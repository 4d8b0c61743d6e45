// Scenarios: the problem again, with some of its parameters, its tables or its measurements replaced.

import { h } from "../dom.js";
import { tableRows } from "./data.js";
import { choice, fixedOrFree, input } from "./inputs.js";
import { fitRows } from "./measurements.js";
import { parameterFields } from "./parameters.js";
import { keysOf } from "./place.js";
import { namedRows, titleField } from "./rows.js";

export function scenarioRows(problem) {
  const scenarios = problem.at("scenarios");
  const combine = problem.at("combine");
  return namedRows(scenarios, {
    title: "Scenarios",
    noun: "scenario",
    names: ["scenario"],
    declares: false,
    name: (scenario) => titleField(scenario, "Scenario"),
    fields: (scenario) => scenarioFields(scenario, problem),
    more:
      (scenarios.value || combine.value) &&
      h("div.row", choice(combine, "Combine by", ["sum", "mean", "worst"])),
  });
}

function scenarioFields(scenario, problem) {
  const end = scenario.at("time", "end");
  const offered = (key) => [...keysOf(problem.at(key)), "name"];
  const steered = keysOf(problem.at("controls")).length > 0;
  return [
    input(scenario.at("weight"), "Weight", { placeholder: "1" }),
    (!steered || end.value != null) && fixedOrFree(end, "Its end time"),
    namedRows(scenario.at("parameters"), {
      noun: "changed parameter",
      names: offered("parameters"),
      declares: false,
      blank: "",
      fields: parameterFields,
    }),
    (problem.at("tables").value || scenario.at("tables").value) &&
      tableRows(scenario, { title: null, noun: "changed table", names: offered("tables"), declares: false }),
    fitRows(scenario, problem),
  ];
}
