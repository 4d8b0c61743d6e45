// A request's `feedback`: whether to design a controller, its weights, and the plants on which to try it.

import { h } from "../dom.js";
import { input } from "./inputs.js";
import { keysOf } from "./place.js";
import { nameField, namedRows, part, row, titleField } from "./rows.js";

/** It is offered where there is a control to feed back to. */
export function feedbackFields(job) {
  const feedback = job.at("feedback");
  const [states, controls, parameters] = ["states", "controls", "parameters"].map((key) =>
    keysOf(job.at("problem", key)),
  );
  const wanted = Boolean(feedback.value);
  if (!wanted && controls.length === 0) return null;
  const onchange = () => {
    const earlier = job.form.swap(feedback, wanted, !wanted);
    feedback.keeping(undefined).set(wanted ? undefined : (earlier ?? true));
    job.form.restructured(feedback);
  };
  const box = h("input", { type: "checkbox", checked: wanted, onchange });
  const asked = row(
    h("label.option", box, "Design a controller that tracks the solution"),
    job.form.faultLine(feedback, box),
  );
  if (!wanted) return part("Feedback", asked);
  feedback.keeping(true);
  const trial = (place) => [
    numberRows(place.at("parameters"), "changed parameter", parameters, "Parameter", "Value"),
    numberRows(place.at("initial"), "changed start", states, "State", "Initial"),
  ];
  return part(
    "Feedback",
    asked,
    row(
      numberRows(feedback.at("weights"), "weight", [...states, ...controls], "State or control", "Weight"),
      numberRows(feedback.at("final_weights"), "final weight", states, "State", "Final weight"),
      namedRows(feedback.at("trials"), {
        noun: "trial",
        names: ["trial"],
        declares: false,
        name: (place) => titleField(place, "Trial"),
        fields: trial,
      }),
    ),
  );
}

const numberRows = (place, noun, names, nameLabel, valueLabel) =>
  namedRows(place, {
    noun,
    names: [...names, "name"],
    declares: false,
    blank: "",
    name: (entry) => nameField(entry, nameLabel),
    fields: (entry) => input(entry, valueLabel),
  });
