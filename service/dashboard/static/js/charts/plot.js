// One uPlot chart. A spec is {x: axis, y: axis, lines, toScale}; an axis is {label, log, ticks, whole,
// least, most, tight}.
// uPlot gives the axes, grid, cursor and selection. The lines are painted here, since meshes differ, a
// body's outline turns back, and the downloaded figure must match. uPlot sees each axis as 0 to 1: its own
// scales lose their ticks at very large and very small values.

import { theme } from "../theme.js";
import { place, shape } from "./geometry.js";
import { BAR_ROOM, colourBar, heatAt, heatPatches } from "./heat.js";
import { FONT, PALETTES, pen } from "./palette.js";
import { extent, ruler, tickLabels, ticks, toScale } from "./scales.js";

const UNIT = [0, 1];
const TICK_SPACING = { x: 64, y: 36 };
const PADDING = { top: 8, right: 16 };
const [CHARACTER_WIDTH, TICK_HEIGHT, LABEL_SIZE] = [7.5, 26, 22];

export class Plot {
  #chart = null;
  #zoom = null;
  #axes = null;
  #pressed = false;

  /** `onpoint` hears of the point under the cursor, or null; `onzoom` of whether the view is zoomed. */
  constructor(element, { onpoint, onzoom }) {
    Object.assign(this, { element, onpoint, onzoom });
    element.addEventListener("dblclick", () => this.zoom(null));
    element.addEventListener("mousedown", ({ button }) => button === 0 && this.#holdUntilReleased());
  }

  draw(spec = this.spec) {
    this.spec = spec;
    if (!this.#pressed) this.#redraw();
  }

  /** A redraw replaces the chart, which would forget a drag from the moment the button goes down. */
  #holdUntilReleased() {
    const { spec } = this;
    const release = () => {
      this.#pressed = false;
      if (this.spec !== spec) this.#redraw();
    };
    this.#pressed = true;
    // The timer lets uPlot, which hears of the release too, report its selection first.
    addEventListener("mouseup", () => setTimeout(release), { once: true });
  }

  #redraw() {
    const { spec } = this;
    this.destroy();
    if (!spec || !this.element.clientWidth) return;
    const [width, height] = [this.element.clientWidth, this.element.clientHeight];
    this.#axes = this.#measure(width, height);
    const data = [null, [UNIT, UNIT]];
    this.#chart = new uPlot(this.#options(width, height), data, this.element);
  }

  zoom(view) {
    this.#zoom = view;
    this.onzoom(view !== null);
    this.#redraw();
  }

  destroy() {
    this.#chart?.destroy();
    this.#chart = null;
  }

  /** The frame, ticks, projection and its inverse as drawn, in CSS pixels. */
  layout() {
    const chart = this.#chart;
    const [left, top, width, height] = ["left", "top", "width", "height"].map(
      (side) => chart.bbox[side] / uPlot.pxRatio,
    );
    const { x: across, y: up } = this.#axes;
    return {
      size: { width: chart.width, height: chart.height },
      frame: { left, top, width, height },
      ticks: { x: across.ticks, y: up.ticks },
      project: ({ x, y }) => ({
        left: left + width * across.share(x),
        top: top + height * (1 - up.share(y)),
      }),
      invert: (at) => ({
        x: across.value((at.left - left) / width),
        y: up.value(1 - (at.top - top) / height),
      }),
    };
  }

  get #map() {
    return this.spec.lines.find((line) => line.heat);
  }

  get #rightPadding() {
    return this.#map ? BAR_ROOM : PADDING.right;
  }

  #options(width, height) {
    const palette = PALETTES[theme()];
    const scale = () => ({ time: false, range: () => UNIT });
    const facets = [
      { scale: "x", auto: true },
      { scale: "y", auto: true },
    ];
    return {
      mode: 2,
      width,
      height,
      padding: [PADDING.top, this.#rightPadding, 0, 0],
      legend: { show: false },
      scales: { x: scale(), y: scale() },
      axes: [this.#axis("x", palette), this.#axis("y", palette)],
      series: [{}, { facets, paths: () => null }],
      cursor: {
        points: { show: false },
        dataIdx: () => null,
        drag: { x: true, y: true, dist: 8, setScale: false },
      },
      hooks: {
        draw: [(chart) => this.#paint(chart, palette)],
        setCursor: [(chart) => this.onpoint(this.#nearest(chart))],
        setSelect: [(chart) => this.#select(chart)],
      },
    };
  }

  /** For each axis: its ruler, its ticks, and the room that their labels take. */
  #measure(width, height) {
    const { spec } = this;
    const wanted = this.#zoom ?? { x: extent(spec.lines, "x", spec.x), y: extent(spec.lines, "y", spec.y) };
    const tall = height - PADDING.top - TICK_HEIGHT - LABEL_SIZE;
    const labels = tickLabels(ticks(...wanted.y, tall / TICK_SPACING.y, spec.y), spec.y);
    const gutter = 14 + CHARACTER_WIDTH * Math.max(3, ...labels.map((label) => label.length));
    const wide = width - this.#rightPadding - gutter - LABEL_SIZE;
    const view = spec.toScale ? toScale(wanted, wide, tall) : wanted;
    const axis = (key, length, size) => ({
      ...ruler(view[key], spec[key]),
      ticks: ticks(...view[key], Math.max(3, length / TICK_SPACING[key]), spec[key]),
      size,
    });
    return { x: axis("x", wide, TICK_HEIGHT), y: axis("y", tall, gutter) };
  }

  #axis(key, palette) {
    const { ticks, share, size } = this.#axes[key];
    return {
      scale: key,
      size,
      label: this.spec[key].label,
      labelSize: LABEL_SIZE,
      font: `12px ${FONT}`,
      labelFont: `13px ${FONT}`,
      stroke: palette.muted,
      grid: { stroke: palette.grid, width: 1 },
      ticks: { show: false },
      splits: () => ticks.map(share),
      values: () => tickLabels(ticks, this.spec[key]),
    };
  }

  #paint({ ctx }, palette) {
    const layout = this.layout();
    const { frame } = layout;
    ctx.save();
    ctx.scale(uPlot.pxRatio, uPlot.pxRatio);
    if (this.#map) paintMap(ctx, this.#map, layout, palette);
    ctx.beginPath();
    ctx.rect(frame.left, frame.top, frame.width, frame.height);
    ctx.clip();
    for (const line of this.spec.lines.filter((line) => !line.heat))
      paintLine(ctx, line, shape(line, this.spec, layout), pen(line, palette));
    ctx.restore();
  }

  #nearest(chart) {
    if (!(chart.cursor.left >= 0) || !this.#chart) return null;
    const { frame, project, invert } = this.layout();
    const [left, top] = [frame.left + chart.cursor.left, frame.top + chart.cursor.top];
    if (this.#map) return heatAt(this.#map, invert({ left, top }));
    let best = null;
    for (const line of this.spec.lines) {
      for (const point of place(line, this.spec, project)) {
        // A reference is sampled densely, and would otherwise always be nearer than a knot.
        const distance = Math.hypot(point.left - left, point.top - top) + (line.dashed ? 12 : 0);
        if (!best || distance < best.distance) best = { ...point, line, distance };
      }
    }
    return best;
  }

  #select(chart) {
    const { left, top, width, height } = chart.select;
    const x = [left, left + width].map((position) => this.#axes.x.value(chart.posToVal(position, "x")));
    const y = [top + height, top].map((position) => this.#axes.y.value(chart.posToVal(position, "y")));
    const distinct = ([low, high]) => high - low > 1e-11 * Math.abs(high);
    setTimeout(() => this.zoom(distinct(x) && distinct(y) ? { x, y } : this.#zoom));
  }
}

function paintMap(ctx, map, layout, palette) {
  const bar = colourBar(map, layout);
  for (const { path, fill } of [...heatPatches(map, layout), ...bar.patches]) {
    ctx.fillStyle = fill;
    ctx.fill(new Path2D(path));
  }
  Object.assign(ctx, {
    fillStyle: palette.muted,
    font: `12px ${FONT}`,
    textAlign: "left",
    textBaseline: "alphabetic",
  });
  for (const { text, left, top } of bar.labels) ctx.fillText(text, left, top);
}

function paintLine(ctx, line, { path: outline, circles }, { colour, width, dash, fill }) {
  const path = new Path2D(outline);
  if (fill) {
    ctx.fillStyle = fill;
    ctx.fill(path);
  }
  Object.assign(ctx, { strokeStyle: colour, fillStyle: colour, lineWidth: width, lineJoin: "round" });
  ctx.setLineDash(dash);
  ctx.stroke(path);
  for (const { left, top, radius } of circles) {
    ctx.beginPath();
    ctx.arc(left, top, radius, 0, 2 * Math.PI);
    if (line.rings) ctx.stroke();
    else ctx.fill();
  }
}
