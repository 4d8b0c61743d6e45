// Panels for columns over one axis: a scalar or a short vector as lines, and a long vector as a heat map.

import { grouped } from "../vectors.js";
import { heatMap } from "./heat.js";
import { COLOURS } from "./palette.js";

export const isLong = (entries) => entries.length > COLOURS;

/** Panels as [name, entries]. Where colours stand for something else, a short vector is taken `apart`. */
export const panelsOf = (names, apart = false) =>
  [...grouped(names)].flatMap(([name, entries]) =>
    apart && !isLong(entries) ? entries.map((entry) => [entry, [entry]]) : [[name, entries]],
  );

/** The axes and lines of a spec. `lineOf` gives an entry's {x, y, steps}, and `across` labels the axis. */
export function entriesChart(name, entries, lineOf, across) {
  const lines = entries.map(lineOf);
  if (!isLong(entries)) {
    return {
      x: { label: across },
      y: { label: name },
      lines: lines.map((line, colour) => ({ ...line, label: entries[colour], colour })),
    };
  }
  const [{ x, steps }] = lines;
  const rows = lines.map((line) => line.y);
  return {
    x: { label: across, tight: true },
    y: { label: `Entry of ${name}`, tight: true, whole: true },
    lines: [heatMap(name, x, entries, rows, { steps })],
  };
}
