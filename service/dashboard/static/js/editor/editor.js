// A plain textarea over a copy of its text, which carries the line numbers and the marks of errors.

import { fill, h, prose } from "../dom.js";
import { locate } from "./source.js";

export class Editor {
  #copy = h("div.copy", { "aria-hidden": "true" });
  #faults = h("ul.faults", { id: "faults", role: "alert" });
  #input = h("textarea", {
    id: "request",
    spellcheck: "false",
    autocapitalize: "off",
    autocomplete: "off",
    "aria-describedby": "faults",
  });

  constructor(onedit) {
    this.element = h("div", h("div.editor", h("div.sheet", this.#copy, this.#input)), this.#faults);
    this.#input.addEventListener("input", () => {
      this.#mirror([]);
      onedit();
    });
  }

  get text() {
    return this.#input.value;
  }

  set text(text) {
    this.#input.value = text;
    this.showFaults([]);
  }

  showFaults(faults) {
    const spans = faults.map((fault) => locate(this.text, fault));
    this.#input.setAttribute("aria-invalid", faults.length > 0);
    this.#mirror(spans.filter(Boolean));
    fill(
      this.#faults,
      faults.map((fault, i) => this.#entry(fault, spans[i])),
    );
  }

  /** Puts the caret on a fault's place in the text as it is now. */
  goTo(fault) {
    const span = locate(this.text, fault);
    this.#input.focus();
    if (span) this.#input.setSelectionRange(span.start, span.start);
    this.#copy.querySelector("mark")?.scrollIntoView({ block: "nearest" });
    this.#faults.scrollIntoView({ block: "nearest" });
  }

  #entry(fault, span) {
    const place = [
      span && `Line ${this.text.slice(0, span.start).split("\n").length}`,
      fault.pointer,
      fault.position && `character ${fault.position}`,
    ].filter(Boolean);
    const link = h("button.link", { type: "button", onclick: () => this.goTo(fault) }, place.join(" · "));
    return h("li", place.length > 0 && link, h("span", prose(fault.detail)));
  }

  #mirror(spans) {
    let offset = 0;
    const rows = this.text.split("\n").map((line) => {
      const span = spans.find(({ start }) => start >= offset && start <= offset + line.length);
      const [from, to] = span ? [span.start - offset, span.end - offset] : [];
      offset += line.length + 1;
      if (!span) return h("div", line);
      return h("div.faulty", line.slice(0, from), h("mark", line.slice(from, to)), line.slice(to));
    });
    fill(this.#copy, rows);
  }
}
