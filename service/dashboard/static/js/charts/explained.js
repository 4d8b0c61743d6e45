// The figures that explain a solution: its costates, its feedback gains, and the trials of its controller.

import { own } from "../json.js";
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
      const y = isLong(entries) ? chart.y : { label: `${control} per unit of ${name}` };
      return panel(`gain-${control}-${name}`, `Gain of ${control} on ${name}`, { ...chart, y });
    }),
  );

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
