// A figure's legend. Each entry hides or shows its lines, so that small ones can be seen without the large.

import { fill, h } from "../dom.js";
import { theme } from "../theme.js";
import { legendLines } from "./geometry.js";
import { PALETTES } from "./palette.js";
import { SAMPLE, sample, svgElement } from "./picture.js";

export class Legend {
  element = h("div.legend");
  #hidden = new Set();
  #drawn = null;

  constructor(ontoggle) {
    this.ontoggle = ontoggle;
  }

  /** Returns the lines that are not hidden. The entries stay while they can, and with them the focus. */
  show(lines) {
    const entries = legendLines(lines);
    const state = JSON.stringify([theme(), entries.map((line) => line.label)]);
    if (state !== this.#drawn)
      fill(
        this.element,
        entries.map((line) => this.#entry(line)),
      );
    this.#drawn = state;
    return lines.filter((line) => !this.#hidden.has(line.label));
  }

  #entry(line) {
    const { label } = line;
    const pressed = () => String(!this.#hidden.has(label));
    const onclick = ({ currentTarget }) => {
      if (!this.#hidden.delete(label)) this.#hidden.add(label);
      currentTarget.ariaPressed = pressed();
      this.ontoggle();
    };
    return h(
      "button",
      { type: "button", title: "Hide or show", "aria-pressed": pressed(), onclick },
      svgElement(
        "svg",
        { width: SAMPLE, height: 10, "aria-hidden": "true" },
        sample(line, PALETTES[theme()], 0, 5),
      ),
      h("span", label),
    );
  }
}
