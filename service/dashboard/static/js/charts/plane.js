// Any column of a trajectory against another: a path in the plane, a phase portrait, a definition over time.

import { h } from "../dom.js";
import { field, menu } from "../parts/layout.js";

export class Plane {
  #tools = null;

  constructor(onchange) {
    this.onchange = onchange;
  }

  /** Null if the panels already show all that there is. */
  figure(runs) {
    const traced = runs.filter((run) => run.trajectory);
    if (traced.length === 0 || traced[0].trajectory.columns.length < 3) return null;
    this.#tools ??= this.#build(traced[0].trajectory.columns);
    const [across, up] = [this.across.value, this.up.value];
    const paths = traced.map(({ trajectory: { values }, style = { label: "Path", colour: 0 } }) => ({
      x: values[across] ?? [],
      y: values[up] ?? [],
      ...style,
    }));
    const [x, y] = ["x", "y"].map((key) => paths.map((line) => line[key][0]));
    return {
      key: "plane",
      title: "One column against another",
      tools: this.#tools,
      toScale: this.scaled.checked,
      x: { label: across },
      y: { label: up },
      lines: [...paths, { x, y, label: "Start", colour: runs.length > 1 ? null : 2, rings: true }],
    };
  }

  #build(columns) {
    const choices = columns.map((name) => [name, name]);
    [this.across, this.up] = [1, 2].map((i) => menu({}, choices, columns[i]));
    this.scaled = h("input", { type: "checkbox" });
    return h(
      "div.tools",
      { onchange: this.onchange },
      field("Up", this.up),
      field("Across", this.across),
      h("label.option", this.scaled, "To scale"),
    );
  }
}
