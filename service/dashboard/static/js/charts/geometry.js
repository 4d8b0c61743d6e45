// A line's shape in pixels, shared by the screen and the downloaded figure.
//
// A line is {label, x, y, colour} and any of:
//   dashed, thin, filled
//   steps    a value holds from its x to the next, as a constant control does
//   dots     true to mark its points, or the {x, y} of those to mark
//   rings    its points alone, unjoined
//   bars     with rings: [low, high] for each point, or null
//   name     what the read-out calls it, if not by its label; or `names`, one for each point
//   faint    one of a crowd, in grey
//   heat     a heat map, as heat.js describes it
//   upright  a vertical line at its one x
//   guide    it widens the view only where it is near the other lines

import { drawable } from "./scales.js";

const DOT_SPACING = 7;
const [DOT_RADIUS, RING_RADIUS, SPECK_RADIUS] = [3, 4.5, 1.3];

/** The line's points that can be drawn, each as {i, x, y, left, top}. `gap` marks one after an undefined stretch. */
export function place(line, spec, project) {
  const shown = (i) => drawable(line.x[i], spec.x) && drawable(line.y[i], spec.y);
  return line.x.flatMap((x, i) =>
    shown(i)
      ? { i, x, y: line.y[i], gap: !shown(i - 1) && !spec.y.log, ...project({ x, y: line.y[i] }) }
      : [],
  );
}

/** What to paint of a line: SVG path data, which a canvas reads too, and circles as {left, top, radius}. */
export function shape(line, spec, { frame, project }) {
  if (line.upright) {
    const { left } = project({ x: line.x[0], y: 1 });
    return { path: `M${left.toFixed(2)} ${frame.top}v${frame.height}`, circles: [] };
  }
  const points = place(line, spec, project);
  if (line.rings) return rings(line, points, { frame, project });
  const knots = line.dots?.x ? place(line.dots, spec, project) : points;
  const circles = dots(line, knots, frame).map((point) => ({ ...point, radius: DOT_RADIUS }));
  return { path: outline(line, points), circles };
}

/** Rings that would cover each other become specks, of which a pixel needs only one. */
function rings(line, points, { frame, project }) {
  const seen = points.filter(({ left }) => left >= frame.left && left <= frame.left + frame.width);
  if (seen.length * DOT_SPACING > frame.width) {
    const pixels = new Map(
      seen.map((point) => [`${Math.round(point.left)} ${Math.round(point.top)}`, point]),
    );
    return { path: "", circles: [...pixels.values()].map((point) => ({ ...point, radius: SPECK_RADIUS })) };
  }
  const bar = ({ i, x, left }) => {
    const [low, high] = line.bars[i].map((y) => project({ x, y }).top.toFixed(2));
    return `M${left.toFixed(2)} ${low}V${high}`;
  };
  return {
    path: seen
      .filter(({ i }) => line.bars?.[i])
      .map(bar)
      .join(""),
    circles: points.map((point) => ({ ...point, radius: RING_RADIUS })),
  };
}

function outline(line, points) {
  const moves = points.map(({ left, top, gap }, i) => {
    const [across, down] = [left.toFixed(2), top.toFixed(2)];
    if (gap || i === 0) return `M${across} ${down}`;
    return line.steps ? `H${across}V${down}` : `L${across} ${down}`;
  });
  return moves.join("");
}

/** The points to mark: the knots while they can be told apart, and a point that is alone. */
function dots(line, points, { left, width }) {
  const seen = points.filter((point) => point.left >= left && point.left <= left + width);
  return points.length === 1 || (line.dots && seen.length * DOT_SPACING <= width) ? seen : [];
}

/** The last line of each label, with references at the end. A heat map has its colour bar instead. */
export const legendLines = (lines) =>
  [...new Map(lines.filter((line) => !line.heat).map((line) => [line.label, line])).values()].sort(
    (a, b) => !!a.dashed - !!b.dashed,
  );
