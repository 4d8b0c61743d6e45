// Fields. Each shows one place of the request, writes to it, and has a line for that place's faults.

import { h } from "../dom.js";
import { isFree } from "../editor/requests.js";
import { plain } from "../format.js";
import { field, menu } from "../parts/layout.js";
import { KINDS, typed } from "./values.js";

export const box = (attributes) =>
  h("input", { autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...attributes });

/** `size` is a class: tiny, narrow, snug, medium, wide or wider. */
export function labelled(place, label, control, size = "narrow") {
  const element = field(label, control);
  element.classList.add(size);
  return [element, place.form.faultLine(place, control, label)];
}

export function input(
  place,
  label,
  { kind = "formula", size, placeholder, hint, write, value = place.value } = {},
) {
  const control = box({ placeholder, title: hint, class: kind !== "text" && "code" });
  control.value = KINDS[kind].show(value);
  control.addEventListener("input", () => {
    (write ?? ((entered) => place.set(entered)))(typed(control.value, kind));
    place.form.edited();
  });
  return labelled(place, label, control, size);
}

// A formula of more characters than this gets a field that its neighbours make room for.
const LONG_FORMULA = 24;

export const formula = (place, label, placeholder) =>
  input(place, label, {
    size: KINDS.formula.show(place.value).length > LONG_FORMULA ? "wider" : "wide",
    placeholder,
  });

export const list = (place, label, placeholder, size = "wide") =>
  input(place, label, { kind: "list", size, placeholder });

export const limits = (place, low = "Min", high = "Max") => [
  input(place.at("min"), low),
  input(place.at("max"), high),
];

/** Two fields for a list of two. */
export function pair(place, labels) {
  return labels.map((label, i) => {
    const write = (value) => {
      const both = [0, 1].map((j) => (j === i ? value : place.at(j).value) ?? "");
      place.set(both.every((end) => end === "") ? undefined : both);
    };
    return input(place.at(i), label, { write });
  });
}

/** A menu of JSON values. Choosing `fallback` leaves the field out. */
export function choice(place, label, choices, { fallback = choices[0], hint, size = "medium" } = {}) {
  const chosen = place.value ?? fallback;
  const values = [...new Set([...choices, chosen])];
  const word = (value) => (typeof value === "boolean" ? (value ? "yes" : "no") : plain(value));
  const control = menu(
    { title: hint },
    values.map((value) => [plain(value), word(value)]),
    plain(chosen),
  );
  control.addEventListener("input", () => {
    const value = values.find((candidate) => plain(candidate) === control.value);
    place.set(value === fallback ? undefined : value);
    place.form.edited();
  });
  return labelled(place, label, control, size);
}

/** A value that is given, or that the search chooses between optional limits. */
export function fixedOrFree(place, label, placeholder) {
  const free = isFree(place.value);
  const [now, other] = free ? ["free", "fixed"] : ["fixed", "free"];
  const { blank } = place;
  const onchange = () => {
    const earlier = place.form.swap(place, now, other);
    place.keeping(blank).set(earlier ?? (free ? undefined : "free"));
    place.form.restructured(place);
  };
  const modes = ["fixed", "free"].map((mode) => [mode, mode]);
  const mode = menu({ onchange, "aria-label": `${label}: fixed or free` }, modes, now);
  const fields = free
    ? limits(place.keeping("free"), `${label} min`, `${label} max`)
    : [input(place, label, { placeholder })];
  return [
    h(
      "div.joined",
      fields.map(([element]) => element),
      mode,
    ),
    fields.map(([, faults]) => faults),
    free && place.form.faultLine(place, mode, label),
  ];
}
