// A plot in a card, with its legend, a read-out of the point under the cursor, and downloads.

import { fill, h, saveFile } from "../dom.js";
import { count, number } from "../format.js";
import { action } from "../parts/feedback.js";
import { Legend } from "./legend.js";
import { asPng, asSvg } from "./picture.js";
import { Plot } from "./plot.js";

// Of the specs that are `oneOfMany`. Hundreds of charts would take seconds to draw, and nobody reads them all.
const AT_ONCE = 16;

/** The figures of a page, kept by their specs' `key` so that a zoom outlives a live update. */
export class Figures {
  #grid = h("div.figures");
  #more = h("div.actions");
  element = h("div.stack", this.#grid, this.#more);
  #figures = new Map();
  #allowed = AT_ONCE;

  constructor(fileName, signal) {
    Object.assign(this, { fileName, signal });
  }

  show(specs) {
    const waiting = new Set(specs.filter((spec) => spec.oneOfMany).slice(this.#allowed));
    const onclick = () => {
      this.#allowed += AT_ONCE;
      this.show(specs);
    };
    const label = `Show more panels (${count(waiting.size)} left)`;
    fill(this.#more, waiting.size > 0 && h("button", { type: "button", onclick }, label));
    this.#place(specs.filter((spec) => !waiting.has(spec)));
  }

  #place(specs) {
    for (const [key, figure] of this.#figures) {
      if (specs.some((spec) => spec.key === key)) continue;
      figure.remove();
      this.#figures.delete(key);
    }
    specs.forEach((spec, i) => {
      if (!this.#figures.has(spec.key))
        this.#figures.set(spec.key, new Figure(`${this.fileName}-${spec.key}`, this.signal));
      const [{ element }, there] = [this.#figures.get(spec.key), this.#grid.children[i] ?? null];
      if (element !== there) this.#grid.insertBefore(element, there);
    });
    for (const spec of specs) this.#figures.get(spec.key).show(spec);
  }
}

class Figure {
  #title = h("h2");
  #area = h("div.plot", { role: "img" });
  #legend = new Legend(() => this.show());
  #blank = h("p.blank");
  #readout = h("span.readout");
  #note = h("p.note");
  #tools = h("div");
  #reset = h(
    "button.quiet.small",
    { type: "button", hidden: true, onclick: () => this.plot.zoom(null) },
    "Reset zoom",
  );
  #removed = new AbortController();

  constructor(fileName, pageSignal) {
    this.plot = new Plot(this.#area, {
      onpoint: (point) => this.#read(point),
      onzoom: (zoomed) => (this.#reset.hidden = !zoomed),
    });
    this.downloads = Object.entries({ png: asPng, svg: asSvg }).map(([extension, render]) =>
      action("button.quiet.small", extension.toUpperCase(), async () => {
        saveFile(
          `${fileName}.${extension}`,
          await render(this.spec.title, this.plot.spec, this.plot.layout()),
        );
      }),
    );
    this.element = h(
      "figure.card",
      h("figcaption", this.#title, h("div.actions", this.#reset, this.downloads)),
      this.#tools,
      h("div.key", this.#legend.element, this.#readout),
      this.#area,
      this.#blank,
      this.#note,
    );
    this.#redrawUntil(AbortSignal.any([pageSignal, this.#removed.signal]));
  }

  /**
   * Besides what `Plot` reads, a spec has a `title`, a `note`, `empty` (the words for no lines), `tools` (an
   * element to show above it) and `low`.
   */
  show(spec = this.spec) {
    const turned = this.spec && ["x", "y"].some((key) => this.spec[key].label !== spec[key].label);
    if (turned) this.plot.zoom(null);
    if (spec.tools !== this.spec?.tools) fill(this.#tools, spec.tools);
    this.element.classList.toggle("low", Boolean(spec.low));
    this.spec = spec;
    const drawn = spec.lines.length > 0;
    const labels = [...new Set(spec.lines.map((line) => line.label))].join(", ");
    fill(this.#title, spec.title);
    fill(this.#note, drawn && spec.note);
    fill(this.#blank, spec.empty).hidden = drawn;
    this.#area.hidden = !drawn;
    this.#area.setAttribute("aria-label", `${spec.y.label} against ${spec.x.label}: ${labels}`);
    for (const button of this.downloads) {
      button.hidden = !drawn;
      button.setAttribute("aria-label", `Download “${spec.title}” as ${button.textContent}`);
    }
    this.plot.draw({ ...spec, lines: this.#legend.show(spec.lines) });
  }

  remove() {
    this.#removed.abort();
    this.element.remove();
  }

  #redrawUntil(signal) {
    const observer = new ResizeObserver(() => this.plot.draw());
    observer.observe(this.#area);
    addEventListener("themechange", () => this.show(), { signal });
    signal.addEventListener("abort", () => {
      observer.disconnect();
      this.plot.destroy();
    });
  }

  #read(point) {
    const name = point && (point.line.names?.[point.i] ?? point.line.name ?? point.line.label);
    fill(this.#readout, point && `${name}: ${number(point.x, 6)}, ${number(point.y, 6)}`);
  }
}
