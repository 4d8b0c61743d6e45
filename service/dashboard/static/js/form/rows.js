// Parts of the form, and those that hold any number of rows: states, controls, constraints and so on.

import { h } from "../dom.js";
import { capital } from "../format.js";
import { box, labelled } from "./inputs.js";
import { isObject, keysOf } from "./place.js";

export const row = (...fields) => h("div.row", fields);

export const part = (title, ...contents) => h("div.part", h("h3", title), contents);

export const smallButton = (label, onclick, attributes) =>
  h("button.small", { type: "button", onclick, ...attributes }, label);

/**
 * Rows for an object's entries. `fields(place)` are those after the name. A new row holds `blank`, under the
 * first of `names` that is not taken: anywhere in the problem if the row `declares` it, else among these rows.
 */
export function namedRows(place, { names, declares = true, blank = {}, fields, name = nameField, ...words }) {
  const rows = keysOf(place).map((key) => place.at(key).keeping(blank));
  const fresh = () => place.at(unused(names, declares ? place.form.names() : keysOf(place)));
  return rowsPart(place, { ...words, blank }, rows, fresh, (entry) => [name(entry), fields(entry)]);
}

/** Rows for a list's items. */
export function listedRows(place, { title, noun, blank, fields }) {
  if (isObject(place.value)) place.set([place.value]); // as MATLAB writes a list of one
  const rows = Array.isArray(place.value) ? place.value.map((_, i) => place.at(i).keeping({})) : [];
  return rowsPart(place, { title, noun, blank }, rows, () => place.at(rows.length), fields);
}

function rowsPart(place, { title, noun, blank, more }, rows, fresh, fields) {
  const add = () => {
    const entry = fresh();
    entry.set(structuredClone(blank));
    place.form.restructured(entry);
  };
  const adder = noun && smallButton(`+ ${capital(noun)}`, add, { "aria-label": `Add ${noun}` });
  return h(
    "div.part",
    { class: rows.length === 0 && "vacant" },
    title && rows.length > 0 && h("h3", title),
    rows.map((entry, i) => removableRow(entry, `${capital(noun ?? title)} ${i + 1}`, fields)),
    h("div.actions", adder, more),
    place.form.faultLine(place, adder, title),
  );
}

function removableRow(place, label, fields) {
  const faults = place.form.faultLine(place);
  const remove = () => place.form.removing(label, () => place.remove());
  const button = h(
    "button.quiet.remove",
    { type: "button", "aria-label": `Remove ${label}`, onclick: remove },
    "×",
  );
  return h("div.entry", { role: "group", "aria-label": label }, row(fields(place), faults), button);
}

export function unused(names, taken) {
  const numbered = (n) => (taken.includes(names[0] + n) ? numbered(n + 1) : names[0] + n);
  return names.find((name) => !taken.includes(name)) ?? numbered(2);
}

/** Until a name can be a key, the row keeps its last one in the request, and the form is not sent. */
export function nameField(place, label = "Name", inFormulas = true) {
  const control = box({ value: place.key, class: inFormulas ? "code" : "title", "data-name": inFormulas });
  control.addEventListener("input", () => {
    const name = control.value.trim();
    control.setCustomValidity(objection(name, place, inFormulas));
    if (control.validity.valid) place.rename(name);
    place.form.forgetSwaps();
    place.form.edited();
  });
  return labelled(place, label, control, inFormulas ? "narrow" : "medium");
}

/** For a name that no formula uses, and that may be any text. */
export const titleField = (place, label = "Name") => nameField(place, label, false);

function objection(name, place, inFormulas) {
  if (name === "") return "Give it a name.";
  if (inFormulas && /^\d/.test(name)) return "A name cannot start with a digit.";
  const taken = name !== place.key && Object.hasOwn(place.parent.value, name);
  return taken ? `Another row is named ${name}.` : "";
}
