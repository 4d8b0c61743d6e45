// The fields of each type of problem.

import { capital, words } from "../format.js";
import { menu } from "../parts/layout.js";
import { tableRows } from "./data.js";
import { choice, fixedOrFree, formula, input, labelled, limits, list, pair } from "./inputs.js";
import { fitRows } from "./measurements.js";
import { parameterFields } from "./parameters.js";
import { keysOf } from "./place.js";
import { listedRows, nameField, namedRows, part, row, titleField, unused } from "./rows.js";
import { scenarioRows } from "./scenarios.js";
import { KINDS } from "./values.js";

const WRITTEN = { control, variational };

export const isWritten = (type) => Object.hasOwn(WRITTEN, type);

/** `entry` is the type's entry in the catalogue. */
export function problemFields(problem, entry) {
  if (isWritten(entry.type)) return WRITTEN[entry.type](problem);
  return row(entry.parameters.map((parameter) => builtIn(problem.at(parameter.name), parameter)));
}

function builtIn(place, { name, kind, choices, default: fallback, description: hint }) {
  const label = name.length > 1 ? capital(words(name)) : name;
  if (["choice", "switch"].includes(kind))
    return choice(place, label, kind === "choice" ? choices : [true, false], { fallback, hint });
  const shared = {
    hint,
    placeholder: KINDS.list.show(fallback),
    size: kind === "formula" ? "wide" : "medium",
  };
  return kind === "point"
    ? input(place, `${label} (x, y)`, { kind: "list", ...shared })
    : input(place, label, shared);
}

const goal = (problem) => choice(problem.at("goal"), "Goal", ["minimize", "maximize"]);

function control(problem) {
  const time = problem.at("time").keeping({});
  return [
    part(
      "Objective",
      row(
        goal(problem),
        formula(problem.at("running_cost"), "Running cost", "Integrated over time"),
        formula(problem.at("final_cost"), "Final cost", "Taken at the end"),
      ),
      row(
        input(time.at("start"), "Start time", { placeholder: "0" }),
        endTime(time.at("end"), problem),
        problem.form.faultLine(time),
      ),
    ),
    namedRows(problem.at("states"), { title: "States", noun: "state", names: [..."xvyz"], fields: state }),
    namedRows(problem.at("controls"), {
      title: "Controls",
      noun: "control",
      names: [..."uw"],
      fields: steering,
    }),
    constraintRows(problem, ["path", "final", "integral"]),
    namedValues(problem, parameterFields),
    eventRows(time.at("events"), problem),
    historyRows(problem),
    tableRows(problem),
    fitRows(problem, problem),
    scenarioRows(problem),
    outputRows(problem),
  ];
}

/** A fit that gives none ends at its last measurement, which the empty field shows. */
function endTime(place, problem) {
  const fields = fixedOrFree(place, "End time");
  const box = fields[0].querySelector("input");
  problem.form.watch(() => {
    const times = [problem.at("fit", "t").value].flat().filter(Number.isFinite);
    const assumed = place.value == null && times.length > 0;
    box.placeholder = assumed ? times.reduce((a, b) => Math.max(a, b)) : "";
  });
  return fields;
}

const size = (place) =>
  input(place.at("size"), "Size", { size: "tiny", hint: "Its entries, if it is a vector" });

const state = (place) => [
  size(place),
  formula(place.at("rate"), "Rate", "Its derivative in t"),
  fixedOrFree(place.at("initial"), "Initial"),
  fixedOrFree(place.at("final"), "Final", "any"),
  limits(place),
];

const steering = (place) => [
  size(place),
  limits(place),
  limits(place.at("slope"), "Slope min", "Slope max"),
  list(place.at("values"), "Only these values", "any", "medium"),
];

function variational(problem) {
  return [
    part(
      "Objective",
      row(
        goal(problem),
        formula(problem.at("lagrangian"), "Lagrangian", "Such as y*sqrt(1 + y'^2)"),
        formula(problem.at("final_cost"), "Final cost", "Taken at the end"),
      ),
      row(
        input(problem.at("variable"), "Variable", { kind: "text", placeholder: "x" }),
        pair(problem.at("interval"), ["From", "To"]),
        problem.form.faultLine(problem.at("interval")),
      ),
    ),
    namedRows(problem.at("functions"), {
      title: "Functions",
      noun: "function",
      names: [..."yzw"],
      fields: curve,
    }),
    constraintRows(problem, ["integral", "final"]),
    namedValues(problem, (place) => fixedOrFree(place, "Value")),
    tableRows(problem),
    outputRows(problem),
  ];
}

const curve = (place) => [
  input(place.at("start"), "Start", { placeholder: "free" }),
  input(place.at("end"), "End", { placeholder: "free" }),
  limits(place),
  limits(place.at("slope"), "Slope min", "Slope max"),
  input(place.at("start_slope"), "Start slope"),
  input(place.at("end_slope"), "End slope"),
  input(place.at("shape"), "Shape", {
    kind: "list",
    size: "medium",
    hint: "Any of increasing, decreasing, convex and concave",
  }),
];

const namedValues = (problem, parameter) => [
  namedRows(problem.at("parameters"), {
    title: "Parameters",
    noun: "parameter",
    names: [..."kabc"],
    blank: "",
    fields: parameter,
  }),
  namedRows(problem.at("definitions"), {
    title: "Definitions",
    noun: "definition",
    names: [..."fgh"],
    blank: "",
    fields: (place) => formula(place, "Formula"),
  }),
];

const kindOf = (place, kinds) => kinds.find((kind) => place.at(kind).value != null) ?? kinds[0];

/** A formula whose key says what is taken of it, such as its integral. */
function formulaOfAKind(place, kinds) {
  const subject = place.at(kindOf(place, kinds)).keeping("");
  const onchange = ({ target }) => {
    subject.set(subject.value);
    subject.rename(target.value);
    place.form.restructured(place);
  };
  const choices = kinds.map((name) => [name, name]);
  return [
    labelled(place, "Kind", menu({ onchange }, choices, subject.key), "snug"),
    formula(subject, "Formula"),
  ];
}

const outputRows = (problem) =>
  namedRows(problem.at("outputs"), {
    title: "Outputs",
    noun: "output",
    names: ["output"],
    declares: false,
    blank: { integral: "" },
    name: titleField,
    fields: (place) => formulaOfAKind(place, ["integral", "largest", "smallest", "final"]),
  });

/** A state holds its initial value by default, so the others are offered first. */
const historyRows = (problem) =>
  namedRows(problem.at("history"), {
    title: "History, for delays",
    noun: "history",
    names: [...["controls", "definitions", "states"].flatMap((key) => keysOf(problem.at(key))), "x"],
    declares: false,
    blank: "",
    fields: (place) => formula(place, "Its value before the start", "A formula in t"),
  });

function constraintRows(problem, kinds) {
  const fields = (place) => {
    const kind = kindOf(place, kinds);
    const offered = (key, ...fitting) => fitting.includes(kind) || place.at(key).value != null;
    return [
      formulaOfAKind(place, kinds),
      input(place.at("equals"), "Equals"),
      limits(place),
      offered("at", "path") && input(place.at("at"), "Only at"),
      offered("during", "path", "integral") && pair(place.at("during"), ["Only from", "Until"]),
    ];
  };
  const blank = { [kinds[0]]: "" };
  return listedRows(problem.at("constraints"), { title: "Constraints", noun: "constraint", blank, fields });
}

function eventRows(events, problem) {
  const taken = [events.value ?? []].flat().map((event) => event?.name);
  const jumps = (event) =>
    namedRows(event.at("jumps"), {
      noun: "jump",
      names: [...keysOf(problem.at("states")), "x"],
      declares: false,
      blank: "",
      name: (place) => nameField(place, "State"),
      fields: (place) => formula(place, "Its value after the event"),
    });
  const fields = (event) => [
    input(event.at("name"), "Name", { kind: "text", size: "medium" }),
    fixedOrFree(event.at("at"), "Time"),
    jumps(event),
  ];
  const blank = { name: unused(["event"], taken) };
  return listedRows(events, { title: "Events", noun: "event", blank, fields });
}
