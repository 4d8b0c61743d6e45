// The fields of each type of problem.

import { capital, words } from "../format.js";
import { menu } from "../parts/layout.js";
import { fitRows, tableRows } from "./data.js";
import { choice, fixedOrFree, formula, input, labelled, limits, list, pair } from "./inputs.js";
import { listedRows, nameField, namedRows, part, row, unused } from "./rows.js";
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
    namedValues(problem),
    eventRows(time.at("events"), problem),
    tableRows(problem),
    fitRows(problem),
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

const state = (place) => [
  formula(place.at("rate"), "Rate", "Its derivative in t"),
  fixedOrFree(place.at("initial"), "Initial"),
  fixedOrFree(place.at("final"), "Final", "any"),
  limits(place),
];

const steering = (place) => [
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
    namedValues(problem),
    tableRows(problem),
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

const namedValues = (problem) => [
  namedRows(problem.at("parameters"), {
    title: "Parameters",
    noun: "parameter",
    names: [..."kabc"],
    blank: "",
    fields: (place) => fixedOrFree(place, "Value"),
  }),
  namedRows(problem.at("definitions"), {
    title: "Definitions",
    noun: "definition",
    names: [..."fgh"],
    blank: "",
    fields: (place) => formula(place, "Formula"),
  }),
];

function constraintRows(problem, kinds) {
  const fields = (place) => {
    const kind = kinds.find((candidate) => place.at(candidate).value != null) ?? kinds[0];
    const subject = place.at(kind).keeping("");
    const onchange = ({ target }) => {
      subject.set(subject.value);
      subject.rename(target.value);
      place.form.restructured(place);
    };
    const choices = kinds.map((name) => [name, name]);
    const offered = (key, ...fitting) => fitting.includes(kind) || place.at(key).value != null;
    return [
      labelled(place, "Kind", menu({ onchange }, choices, kind), "snug"),
      formula(subject, "Formula"),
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
      names: [...Object.keys(problem.at("states").value ?? {}), "x"],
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
