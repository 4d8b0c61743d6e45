// A cavity to scale: its wall, its mouth and the paths of a few particles.

const POINTS_ON_WALL = 240;
const MOUTH = { label: "Mouth", x: [-0.5, 0.5], y: [0, 0], dashed: true };

export function cavityFigures(runs, { empty }) {
  const drawn = runs.filter(({ table }) => table);
  const walls = drawn.map(({ table, style }) => ({ ...outline(table), ...style }));
  // Among several walls, paths would only hide the differences.
  const paths = (runs.length === 1 && runs[0].result?.paths) || [];
  const particles = paths.map(({ x, y }, at) => ({ label: `Particle ${at + 1}`, x, y, colour: at + 1, thin: true }));
  return [
    {
      key: "cavity",
      title: "The cavity",
      note: "To scale. Particles enter from below, through the mouth.",
      empty,
      toScale: true,
      x: { label: "x" },
      y: { label: "Depth y" },
      lines: walls.length ? [...walls, MOUTH, ...particles] : [],
    },
  ];
}

/** Points along the quadratic Bézier arcs, with every joint among them. */
function outline({ x, y, cx, cy }) {
  const steps = Math.ceil(POINTS_ON_WALL / (x.length - 1));
  const shares = Array.from({ length: steps }, (_, step) => step / steps);
  const along = (ends, controls) => [
    ...ends
      .slice(1)
      .flatMap((end, row) => shares.map((w) => (1 - w) ** 2 * ends[row] + 2 * w * (1 - w) * controls[row] + w ** 2 * end)),
    ends.at(-1),
  ];
  return { x: along(x, cx), y: along(y, cy) };
}
