// A request as fields. They edit a parsed copy of its text, and each edit is written back to the text.

import { fill, h, prose } from "../dom.js";
import { entryFor, isStudy } from "../editor/requests.js";
import { copied } from "../json.js";
import { toast } from "../parts/feedback.js";
import { feedbackFields } from "./feedback.js";
import { formulaHelp } from "./help.js";
import { input } from "./inputs.js";
import { Place } from "./place.js";
import { isWritten, problemFields } from "./problems.js";
import { awaitedFiles } from "./references.js";
import { row } from "./rows.js";
import { settingFields } from "./settings.js";
import { addSweep, sweepRows, withoutIdleSweep } from "./sweep.js";
import { inFieldWords } from "./wording.js";

// Of a long formula, a fault quotes this many characters on each side of its position.
const QUOTED = 40;

const within = (pointer, outer) => `${pointer}/`.startsWith(`${outer}/`);

export class Form {
  element = h("fieldset.form", { "aria-label": "The request's fields" });
  #root = Place.root(this, {});
  #lines = [];
  #watchers = [];
  #swapped = new Map();
  #help = new Map();

  /** `onedit` hears of the request after each edit. */
  constructor(catalogue, onedit) {
    Object.assign(this, { catalogue, onedit });
  }

  /** Null freezes the fields, while the text is not a request. */
  show(request) {
    this.element.disabled = !request;
    if (!request) return;
    this.forgetSwaps();
    this.#root.set(request);
    this.#build();
  }

  sweep() {
    addSweep(this.#root, entryFor(this.#root.value, this.catalogue));
  }

  #build() {
    [this.#lines, this.#watchers] = [[], []];
    const root = this.#root;
    const entry = entryFor(root.value, this.catalogue);
    const job = isStudy(root.value) ? root.at("base") : root;
    fill(
      this.element,
      awaitedFiles(root),
      row(
        input(root.at("name"), isStudy(root.value) ? "Study name" : "Job name", {
          kind: "text",
          size: "wide",
        }),
      ),
      entry && [
        problemFields(job.at("problem"), entry),
        this.#helpOn(entry.type),
        entry.type === "control" && feedbackFields(job),
        settingFields(job, entry),
      ],
      isStudy(root.value) && sweepRows(root, entry),
    );
    for (const watcher of this.#watchers) watcher();
  }

  /** The same element each time, so that it stays open. */
  #helpOn(type) {
    if (isWritten(type) && !this.#help.has(type)) this.#help.set(type, formulaHelp(type));
    return this.#help.get(type);
  }

  // What follows is for the fields, which reach it through their places.

  watch(watcher) {
    this.#watchers.push(watcher);
  }

  names() {
    return [...this.element.querySelectorAll("[data-name]")].map((name) => name.value);
  }

  /** Keeps a place's value as its `from` form, such as fixed or free, and returns the value kept for its `to` form. */
  swap({ pointer, value }, from, to) {
    this.#swapped.set(`${from} ${pointer}`, value);
    return this.#swapped.get(`${to} ${pointer}`);
  }

  /** For whenever a pointer may come to mean another value: a new request, a renamed row or a removed one. */
  forgetSwaps() {
    this.#swapped.clear();
  }

  edited() {
    for (const watcher of this.#watchers) watcher();
    this.onedit(this.#root.value);
    this.showFaults([]);
  }

  /** After an edit that changes which fields there are. The focus goes to the first field of `place`. */
  restructured(place) {
    this.#build();
    this.edited();
    const first =
      place && this.#lines.find((line) => line.control && within(line.place.pointer, place.pointer));
    (first?.control ?? this.element.querySelector("input")).focus({ preventScroll: !first });
    first?.control.select?.();
  }

  removing(what, remove) {
    const study = Boolean(this.#root.value.vary);
    this.#undoable(`${what} is removed.`, () => {
      remove();
      if (study) this.#root.set(withoutIdleSweep(this.#root.value));
    });
  }

  replacing(place, fileName, replace) {
    this.#undoable(`${fileName} is read.`, replace, place);
  }

  #undoable(message, change, place) {
    const before = copied(this.#root.value);
    change();
    this.forgetSwaps();
    this.restructured(place);
    const after = JSON.stringify(this.#root.value);
    const undo = () => {
      if (JSON.stringify(this.#root.value) !== after) return toast("The request has changed since.");
      this.#root.set(before);
      this.forgetSwaps();
      this.restructured();
    };
    toast(message, h("button.link", { type: "button", onclick: undo }, "Undo"));
  }

  /** Where the faults of a place, and of those in it that have no line of their own, are shown. */
  faultLine(place, control, label) {
    const element = h("div.fault", { id: `fault-${this.#lines.length}` });
    control?.setAttribute("aria-describedby", element.id);
    this.#lines.push({ place, control, label, element });
    return element;
  }

  /** If a field's text cannot be written to the request, or a file is awaited, goes there and returns true. */
  goToUnfinished() {
    const file = this.element.querySelector(".awaited button");
    const control = file ?? this.element.querySelector("input:invalid");
    if (file) toast(`${file.textContent} first.`);
    control?.focus();
    return control !== null;
  }

  /** Returns a function that goes to the first fault that has a field, if there is one. */
  showFaults(faults) {
    const homes = faults.map((fault) => this.#lineFor(fault));
    for (const line of this.#lines) {
      const own = faults.filter((_, i) => homes[i] === line);
      if (line.control?.validationMessage) own.push({ detail: line.control.validationMessage });
      line.control?.setAttribute("aria-invalid", own.length > 0);
      fill(
        line.element,
        own.map((fault) => message(inFieldWords(fault), line)),
      );
    }
    const first = homes.indexOf(this.#lines.find((line) => homes.includes(line)) ?? null);
    return first < 0 ? null : () => goTo(homes[first], faults[first]);
  }

  /** The innermost. A row's name and its value share a place, and the value comes later. */
  #lineFor({ pointer }) {
    const around = this.#lines.filter(
      ({ place, element }) => element.isConnected && within(pointer, place.pointer),
    );
    return around.toSorted((a, b) => a.place.pointer.length - b.place.pointer.length).at(-1);
  }
}

/** The characters before a fault's position in its field, or null. The service counts code points from 1. */
function before({ pointer, position }, { place, control }) {
  if (!position || pointer !== place.pointer || control?.value !== place.value) return null;
  return [...control.value].slice(0, position - 1).join("");
}

function message(fault, line) {
  const start = before(fault, line);
  const lead = line.label && h("strong", `${line.label}: `);
  if (start === null) return h("p", lead, prose(fault.detail));
  const [, word, rest] = line.control.value.slice(start.length).match(/^([\p{L}\p{N}_]+|.?)(.*)$/su);
  const quote = h("code", start.slice(-QUOTED), h("mark", word || " "), rest.slice(0, QUOTED));
  return h("p", lead, prose(fault.detail), " ", quote);
}

function goTo(line, fault) {
  line.element.scrollIntoView({ block: "center" });
  const control = line.control ?? line.element.parentElement.querySelector("input");
  control?.focus({ preventScroll: true });
  const start = before(fault, line);
  if (start !== null) control.setSelectionRange(start.length, start.length);
}
