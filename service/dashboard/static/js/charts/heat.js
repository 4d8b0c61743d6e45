// A long vector as a heat map, shared by the screen and the downloaded figure.
//
// A map is a line with `heat`: {names, rows, low, high, signed}. It has a row of values over `x` for each entry.

import { range, tickLabels, ticks } from "./scales.js";

export const BAR_ROOM = 78;
const [BAR_GAP, BAR_WIDTH, BAR_TICKS] = [10, 10, 5];
// An odd number, so that zero lies in the middle of a level.
const LEVELS = 41;
const CELL_WIDTH = 2;
// A smaller swing past zero than this share of the other side's is not worth half of the colours.
const SIGNED = 0.1;

// Both can be read by the colour-blind: viridis, and blue through white to red.
const RISING = ["#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"];
const DIVERGING = ["#1f4e9c", "#79abd9", "#f4f4f4", "#ee9a78", "#a81c2b"];

export function heatMap(label, x, names, rows, style) {
  const [least, most] = range(
    rows.flatMap((row) => range(row.filter(Number.isFinite))).filter(Number.isFinite),
  );
  const signed = Math.min(-least, most) > SIGNED * Math.max(-least, most);
  const high = signed ? Math.max(-least, most) : most;
  const heat = { names, rows, low: signed ? -high : least, high, signed };
  return { label, x, y: [-0.5, rows.length - 0.5], heat, ...style };
}

function colour({ signed }, level) {
  const stops = signed ? DIVERGING : RISING;
  const place = (level / (LEVELS - 1)) * (stops.length - 1);
  const before = Math.min(Math.floor(place), stops.length - 2);
  const channel = (at) => {
    const [from, to] = [before, before + 1].map((i) => parseInt(stops[i].slice(at, at + 2), 16));
    return Math.round(from + (place - before) * (to - from));
  };
  return `rgb(${[1, 3, 5].map(channel)})`;
}

function levelOf({ low, high }, value) {
  if (!Number.isFinite(value)) return null;
  return Math.min(LEVELS - 1, Math.floor(LEVELS * (high > low ? (value - low) / (high - low) : 0.5)));
}

/** A function that reads any of the map's rows at `x`, or null if that lies outside the map. */
function readerAt(line, x) {
  const i = Math.min(
    line.x.findLastIndex((at) => at <= x),
    line.x.length - 2,
  );
  if (i < 0 || x > line.x.at(-1)) return null;
  const share = line.steps ? 0 : (x - line.x[i]) / (line.x[i + 1] - line.x[i]) || 0;
  return (row) => (row[i] ?? NaN) + share * ((row[i + 1] ?? NaN) - row[i]);
}

/** The entry and its value at a point of the plot, for the read-out. */
export function heatAt(line, { x, y }) {
  const [entry, read] = [Math.round(y), readerAt(line, x)];
  const row = line.heat.rows[entry];
  return row && read ? { line: { label: line.heat.names[entry] }, x, y: read(row) } : null;
}

/** Stretches {value, start, length} of equal values. */
function stretches(values) {
  const found = [];
  values.forEach((value, start) => {
    if (start > 0 && value === values[start - 1]) found.at(-1).length += 1;
    else found.push({ value, start, length: 1 });
  });
  return found;
}

const rectangle = (left, top, width, height) => `M${left} ${top}h${width}v${height}h${-width}z`;

/** The map as one {path, fill} for each colour. Cells lie on whole pixels, so that no seam shows between them. */
export function heatPatches(line, { frame, invert }) {
  const [left, top] = [Math.round(frame.left), Math.round(frame.top)];
  const readers = Array.from({ length: frame.width / CELL_WIDTH }, (_, i) =>
    readerAt(line, invert({ left: left + (i + 0.5) * CELL_WIDTH, top }).x),
  );
  const entries = Array.from({ length: frame.height }, (_, i) =>
    Math.round(invert({ left, top: top + i + 0.5 }).y),
  );
  const paths = Array(LEVELS).fill("");
  for (const band of stretches(entries)) {
    const row = line.heat.rows[band.value] ?? [];
    for (const { value, start, length } of stretches(
      readers.map((read) => levelOf(line.heat, read?.(row))),
    )) {
      if (value === null) continue;
      paths[value] += rectangle(
        left + start * CELL_WIDTH,
        top + band.start,
        length * CELL_WIDTH,
        band.length,
      );
    }
  }
  return paths.flatMap((path, level) => (path ? { path, fill: colour(line.heat, level) } : []));
}

/** The scale beside the frame: its `patches`, and its `labels` as {text, left, top}. */
export function colourBar({ heat }, { frame }) {
  const left = Math.round(frame.left + frame.width + BAR_GAP);
  const topOf = (share) => Math.round(frame.top + frame.height * (1 - share));
  const patches = Array.from({ length: LEVELS }, (_, level) => {
    const [top, bottom] = [topOf((level + 1) / LEVELS), topOf(level / LEVELS)];
    return { path: rectangle(left, top, BAR_WIDTH, bottom - top), fill: colour(heat, level) };
  });
  const { low, high } = heat;
  const flat = !(high - low > 1e-9 * Math.abs(high));
  const values = flat ? [high].filter(Number.isFinite) : ticks(low, high, BAR_TICKS, {});
  const labels = tickLabels(values, {}).map((text, i) => ({
    text,
    left: left + BAR_WIDTH + 4,
    top: topOf(flat ? 0.5 : (values[i] - low) / (high - low)) + 4,
  }));
  return { patches, labels };
}
