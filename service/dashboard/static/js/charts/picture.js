// A figure as a file for a report: what the screen shows, on white, with its title and legend.

import { legendLines, shape } from "./geometry.js";
import { colourBar, heatPatches } from "./heat.js";
import { FONT, PALETTES, pen } from "./palette.js";
import { tickLabels } from "./scales.js";

export const SAMPLE = 22;
const PALETTE = PALETTES.light;
const [MARGIN, HEADING, LEGEND_ROW, PNG_SCALE] = [12, 32, 20, 3];

export function svgElement(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

// XML cannot hold control characters, even escaped.
const text = (content, attributes) => svgElement("text", attributes, content.replace(/\p{Cc}/gu, " "));

function stroke(path, { colour, width, dash, fill }) {
  return svgElement("path", {
    d: path,
    stroke: colour,
    "stroke-width": width,
    "stroke-dasharray": dash.join(" ") || "none",
    "stroke-linejoin": "round",
    fill: fill ? colour : "none",
    "fill-opacity": 0.13,
  });
}

function circle({ left, top, radius }, { rings }, { colour, width }) {
  const paint = rings ? { fill: "none", stroke: colour, "stroke-width": width } : { fill: colour };
  return svgElement("circle", { cx: left, cy: top, r: radius, ...paint });
}

/** A line as a legend shows it. */
export function sample(line, palette, left, top) {
  const style = pen(line, palette);
  return line.rings
    ? circle({ left: left + SAMPLE / 2, top, radius: 4 }, line, style)
    : stroke(`M${left} ${top}h${SAMPLE}`, style);
}

export function asSvg(title, spec, layout) {
  const width = layout.size.width + 2 * MARGIN;
  const height = HEADING + layout.size.height + LEGEND_ROW * legendLines(spec.lines).length + 2 * MARGIN;
  const picture = svgElement(
    "svg",
    {
      width,
      height,
      viewBox: `0 0 ${width} ${height}`,
      "font-family": FONT,
      "font-size": 12,
      fill: PALETTE.ink,
    },
    svgElement("rect", { width, height, fill: PALETTE.paper }),
    text(title, { x: MARGIN, y: MARGIN + 12, "font-size": 14, "font-weight": 600 }),
    svgElement(
      "g",
      { transform: `translate(${MARGIN} ${HEADING})` },
      ...axes(spec, layout),
      ...spec.lines.filter((line) => line.heat).map((map) => heat(map, layout)),
      curves(spec, layout),
      ...legend(spec, layout),
    ),
  );
  return new Blob([new XMLSerializer().serializeToString(picture)], { type: "image/svg+xml" });
}

function axes(spec, { frame, size, ticks, project }) {
  const [right, bottom] = [frame.left + frame.width, frame.top + frame.height];
  const grid = (d) => svgElement("path", { d, stroke: PALETTE.grid });
  const across = tickLabels(ticks.x, spec.x).flatMap((label, i) => {
    const x = project({ x: ticks.x[i], y: 1 }).left;
    return [
      grid(`M${x} ${frame.top}V${bottom}`),
      text(label, { x, y: bottom + 17, "text-anchor": "middle" }),
    ];
  });
  const up = tickLabels(ticks.y, spec.y).flatMap((label, i) => {
    const y = project({ x: 1, y: ticks.y[i] }).top;
    return [
      grid(`M${frame.left} ${y}H${right}`),
      text(label, { x: frame.left - 6, y: y + 4, "text-anchor": "end" }),
    ];
  });
  const title = { "text-anchor": "middle", "font-size": 13 };
  return [
    ...across,
    ...up,
    text(spec.x.label, { x: (frame.left + right) / 2, y: size.height - 8, ...title }),
    text(spec.y.label, { transform: `translate(14 ${(frame.top + bottom) / 2}) rotate(-90)`, ...title }),
  ];
}

function heat(map, layout) {
  const bar = colourBar(map, layout);
  return svgElement(
    "g",
    { "shape-rendering": "crispEdges" },
    ...[...heatPatches(map, layout), ...bar.patches].map(({ path, fill }) =>
      svgElement("path", { d: path, fill }),
    ),
    ...bar.labels.map((label) => text(label.text, { x: label.left, y: label.top })),
  );
}

/** A nested picture clips its contents to the frame. */
function curves(spec, layout) {
  const { left, top, width, height } = layout.frame;
  const marks = spec.lines
    .filter((line) => !line.heat)
    .flatMap((line) => {
      const [{ path, circles }, style] = [shape(line, spec, layout), pen(line, PALETTE)];
      return [...(path ? [stroke(path, style)] : []), ...circles.map((at) => circle(at, line, style))];
    });
  const clipped = svgElement("svg", {
    x: left,
    y: top,
    width,
    height,
    viewBox: `${left} ${top} ${width} ${height}`,
  });
  // Dense measurements can be more than a call takes as arguments.
  for (const mark of marks) clipped.append(mark);
  return clipped;
}

function legend(spec, { frame, size }) {
  return legendLines(spec.lines).flatMap((line, i) => {
    const y = size.height + LEGEND_ROW * (i + 0.5);
    return [sample(line, PALETTE, frame.left, y), text(line.label, { x: frame.left + SAMPLE + 8, y: y + 4 })];
  });
}

export async function asPng(title, spec, layout) {
  const image = new Image();
  image.src = URL.createObjectURL(asSvg(title, spec, layout));
  await image.decode();
  const canvas = new OffscreenCanvas(PNG_SCALE * image.width, PNG_SCALE * image.height);
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  URL.revokeObjectURL(image.src);
  return canvas.convertToBlob({ type: "image/png" });
}
