// Newton's bodies, whole and to scale.

import { exactLabel } from "./solution.js";

const BODIES = { newton: newtonOutline, "newton-temperature": temperatureOutline };

/** `runs` are of one type, each with its `style`. Null for a problem that has no body. */
export function bodyFigure(runs, exact, empty) {
  const outline = BODIES[runs[0].request.problem.type];
  if (!outline) return null;
  const lines = runs
    .filter(({ table }) => table)
    .map(({ table, style }) => ({ ...outline(table), ...style }));
  if (exact?.solution) lines.push({ ...outline(exact.solution), label: exactLabel(exact), dashed: true });
  return {
    key: "body",
    title: exact?.body ? `The body: ${exact.body}` : "The body",
    note: "A section through the axis, to scale. The body moves upwards.",
    empty,
    toScale: true,
    x: { label: "Distance from the axis, x" },
    y: { label: "Height" },
    lines,
  };
}

/** The right half, from the nose down and back to the axis, and then its mirror image. */
function mirrored(x, y) {
  return { x: [...x, ...x.toReversed().map((value) => -value)], y: [...y, ...y.toReversed()] };
}

/** y is measured back from the nose, and the base is flat. */
function newtonOutline({ x, y }) {
  return mirrored([...x, 0], [...y.map((depth) => y.at(-1) - depth), 0]);
}

/** Each side is measured from its own tip. */
function temperatureOutline({ x, front, rear }) {
  const height = front.at(-1) + rear.at(-1);
  return mirrored([...x, ...x.toReversed()], [...front.map((depth) => height - depth), ...rear.toReversed()]);
}
