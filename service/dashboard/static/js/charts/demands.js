// What a problem asks of a column, drawn beside it: bounds, required values and events.

import { own } from "../json.js";
import { isNear } from "./scales.js";

// Places in the palette.
const [TARGET, EVENT, BOUND] = [2, 4, 7];
const TARGETS = {
  equals: { label: "Required", colour: TARGET },
  min: { label: "At least", colour: BOUND, guide: true },
  max: { label: "At most", colour: BOUND, guide: true },
};

/** The lines, between the demands that these runs make of these columns. Far limits are left out. */
export function withDemands(lines, runs, names) {
  const each = (demands) => distinct(runs.flatMap((run) => names.flatMap((name) => demands(run, name))));
  // Where colours tell entries or scenarios apart, the demands are in ink.
  const inked = runs.length > 1 || names.length > 1;
  const styled = (line) => (inked ? { ...line, colour: null } : line);
  const targets = each(targetRings).map(styled);
  const required = targets.filter((line) => !line.guide);
  const guides = [...each(bounds).map(styled), ...targets.filter((line) => line.guide)];
  const near = guides.filter((guide) => isNear(guide, [...lines, ...required]));
  return [...near, ...distinct(runs.flatMap(events)), ...lines, ...required];
}

export const distinct = (lines) => [
  ...new Map(lines.map((line) => [JSON.stringify([line.label, line.x, line.y]), line])).values(),
];

/** A value that is required at one place, or only limited there. */
function targetRings({ limits }, name) {
  const targets = own(limits?.targets, name);
  const rows = [...(targets?.sides.keys() ?? [])];
  return [...Map.groupBy(rows, (row) => targets.sides[row])].map(([side, alike]) => ({
    x: alike.map((row) => targets.at[row]),
    y: alike.map((row) => targets.values[row]),
    rings: true,
    ...TARGETS[side],
  }));
}

const bounds = ({ limits }, name) =>
  (own(limits?.bounds, name) ?? []).map(({ at, values }) => ({
    x: at,
    y: values,
    label: "Bound",
    colour: BOUND,
    dashed: true,
    guide: true,
  }));

const events = ({ limits }) =>
  Object.entries(limits?.events ?? {}).map(([name, time], i) => ({
    x: [time],
    y: [],
    label: `Event ${name}`,
    colour: EVENT + (i % (BOUND - EVENT)),
    dashed: true,
    upright: true,
  }));
