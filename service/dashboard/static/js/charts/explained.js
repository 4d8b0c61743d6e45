// The figures that explain a solution: its costates, its feedback gains, and the trials of its controller.

import { number } from "../format.js";
import { own } from "../json.js";
import { range } from "./scales.js";
import { columnsOf } from "./solution.js";
import { entriesChart, isLong, panelsOf } from "./vectors.js";

const TIME = "Time t";

const panel = (key, title, chart) => ({ key, title, low: true, oneOfMany: true, ...chart });

export function costateFigures(runs, lead) {
  const names = columnsOf(lead).filter((name) => own(lead.result.costates, name));
  const lineOf = (run, name) => ({ x: run.table.t, y: own(run.result.costates, name) ?? [], ...run.style });
  return panelsOf(names, runs.length > 1).map(([name, entries]) => {
    const chart = entriesChart(name, entries, (entry) => lineOf(lead, entry), TIME);
    const overlaid = runs.length > 1 && !isLong(entries);
    const title = `Costate of ${name}${runs.length > 1 && !overlaid ? `, in ${lead.scenario}` : ""}`;
    const lines = overlaid ? runs.map((run) => lineOf(run, entries[0])) : chart.lines;
    const y = isLong(entries) ? chart.y : { label: `Objective per unit of ${name}` };
    return panel(`costate-${name}`, title, { ...chart, y, lines });
  });
}

/** States come in different units, and so do their gains: only a vector's share a panel. */
export const gainFigures = ({ t, states, controls, gains }) =>
  controls.flatMap((control) =>
    panelsOf(states).map(([name, entries]) => {
      const chart = entriesChart(name, entries, (state) => ({ x: t, y: gains[control][state] }), TIME);
      const view = !isLong(entries) && withoutLastSpike(`${control} per unit of ${name}`, t, chart.lines);
      return panel(`gain-${control}-${name}`, `Gain of ${control} on ${name}`, { ...chart, ...view });
    }),
  );

// Final weights make gains soar in the last share of the time. Beyond this many ranges of the rest, that is cut off.
const [LAST_SHARE, ROOM] = [0.05, 2];

function withoutLastSpike(label, t, lines) {
  const last = t.findIndex((time) => time > t.at(-1) - LAST_SHARE * (t.at(-1) - t[0]));
  const [low, high] = range(lines.flatMap((line) => line.y.slice(0, last)));
  const room = ROOM * Math.max(high - low, Math.abs(low), Math.abs(high)) || Infinity;
  const [least, most] = [low - room, high + room];
  const beyond = range(lines.flatMap((line) => line.y)).filter((end) => end < least || end > most);
  const note =
    beyond.length > 0 &&
    `Near the end they leave the view, and reach ${beyond.map((end) => number(end, 3)).join(" and ")}.`;
  return { y: { label, least, most }, note };
}

const FLIGHTS = [
  ["without", "Without feedback", 1],
  ["with", "With feedback", 0],
];

export function trialFigures({ t, states, controls, reference }, trial) {
  const flown = FLIGHTS.filter(([key]) => trial[key].t.length > 0);
  return panelsOf([...states, ...controls], true).flatMap(([name, entries]) => {
    const lineOf = (key, entry) => ({
      x: trial[key].t,
      y: own(trial[key].states, entry) ?? trial[key].controls[entry],
    });
    if (isLong(entries)) {
      return flown.map(([key, label]) =>
        panel(
          `trial-${name}-${key}`,
          `Trial of ${name}, ${label.toLowerCase()}`,
          entriesChart(name, entries, (entry) => lineOf(key, entry), TIME),
        ),
      );
    }
    const lines = flown.map(([key, label, colour]) => ({ ...lineOf(key, name), label, colour }));
    const planned = { x: t, y: reference[name], label: "Planned", dashed: true };
    return panel(`trial-${name}`, `Trial of ${name}`, {
      x: { label: TIME },
      y: { label: name },
      lines: [...lines, planned],
    });
  });
}
