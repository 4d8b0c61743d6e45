// One output against another, against the objective, or against a number that a study varies.

import { h } from "../dom.js";
import { own } from "../json.js";
import { field, menu } from "../parts/layout.js";
import { outputNames } from "../parts/outputs.js";
import { suitsLog } from "./scales.js";

export class TradeOff {
  #tools = null;
  #offered = null;

  constructor(onchange) {
    this.onchange = onchange;
  }

  /**
   * Null without outputs. Each of the `series` is {points, style}, and a point is {name, objective, outputs,
   * values}, where `values` has those of the varied `keys`.
   */
  figure({ keys, series }) {
    const outputs = outputNames(series.flatMap(({ points }) => points));
    if (outputs.length === 0) return null;
    const quantities = [
      ...outputs.map((name) => ({ label: name, read: (point) => own(point.outputs, name) })),
      ...keys.map((key) => ({ label: key, read: (point) => point.values[key], varied: true })),
      { label: "Objective", read: (point) => point.objective },
    ];
    this.#offer(
      quantities.map(({ label }) => label),
      outputs.length > 1 ? [0, 1] : [1, 0],
    );
    const [across, up] = [quantities[this.across.value], quantities[this.up.value]];
    const lines = series
      .map(({ points, style }) => ({
        x: points.map(across.read),
        y: points.map(up.read),
        names: points.map((point) => point.name),
        ...style,
      }))
      .filter((line) => line.x.some((x, i) => Number.isFinite(x) && Number.isFinite(line.y[i])));
    // A trade-off is read by its knee, which logarithmic axes would straighten.
    const axis = ({ label, varied }, key) => ({
      label,
      log: varied && suitsLog(lines.flatMap((line) => line[key])),
    });
    return {
      key: "trade-off",
      title: "Trade-off",
      tools: this.#tools,
      empty: "No job has both of these.",
      x: axis(across, "x"),
      y: axis(up, "y"),
      lines,
    };
  }

  /** The menus stay, with what the user chose, for as long as they offer the same. */
  #offer(labels, first) {
    if (JSON.stringify(labels) === this.#offered) return;
    this.#offered = JSON.stringify(labels);
    [this.across, this.up] = first.map((chosen) => menu({}, [...labels.entries()], chosen));
    this.#tools = h(
      "div.tools",
      { onchange: this.onchange },
      field("Up", this.up),
      field("Across", this.across),
    );
  }
}
