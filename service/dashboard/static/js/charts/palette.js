// A canvas cannot read CSS colours, so the figures' are here.

export const PALETTES = {
  light: {
    paper: "#ffffff",
    ink: "#1a2230",
    muted: "#5a6577",
    grid: "#e9ecf1",
    faint: "#b4bdcb",
    series: ["#2457d6", "#d9640a", "#0b8a6a", "#b53690", "#7a56d1", "#0f8db3", "#9a7b00", "#cf3434"],
  },
  dark: {
    paper: "#171c25",
    ink: "#e7ebf2",
    muted: "#9aa6b8",
    grid: "#262e3b",
    faint: "#4b586d",
    series: ["#6f9bff", "#f59e4c", "#3fcfa6", "#ee7fcc", "#b29af5", "#52c6e8", "#d9bd45", "#f57777"],
  },
};

/** More lines than this cannot be told apart by their colours. */
export const COLOURS = PALETTES.light.series.length;

export const FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, "Liberation Sans", Arial, sans-serif';

/** A line's pen. `line.colour` counts through the palette; a line without one is a reference, in ink. */
export function pen(line, palette) {
  const { series } = palette;
  const plain = line.faint ? palette.faint : palette.ink;
  const colour = line.colour == null ? plain : series[line.colour % series.length];
  const repeated = line.colour >= series.length;
  return {
    colour,
    width: line.thin || line.faint ? 1 : line.dashed || line.rings ? 1.4 : 2,
    dash: line.dashed ? [6, 4] : repeated ? [2, 3] : [],
    fill: line.filled ? `${colour}22` : null,
  };
}
