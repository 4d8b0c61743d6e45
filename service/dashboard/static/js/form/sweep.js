// Sweeping a number turns a job's request into a study's, and removing the last sweep turns it back.

import { isStudy } from "../editor/requests.js";
import { menu } from "../parts/layout.js";
import { labelled, list } from "./inputs.js";
import { isObject } from "./place.js";
import { namedRows } from "./rows.js";

const SHARES = [0.5, 0.75, 1, 1.25, 1.5];
const SETTINGS = [
  ["mesh.segments", [10, 20, 40, 80]],
  ["solver.seed", [1, 2, 3, 4, 5]],
];

// Data, and what shapes the problem.
const UNSWEPT = ["tables", "fit", "size"];

function numbersIn(value, key) {
  if (typeof value === "number") return [[key, value]];
  if (!isObject(value) && !Array.isArray(value)) return [];
  return Object.entries(value).flatMap(([name, item]) =>
    UNSWEPT.includes(name) ? [] : numbersIn(item, `${key}.${name}`),
  );
}

const around = (value) => SHARES.map((share) => Number((value ? share * value : share - 1).toPrecision(12)));

/** Values to start from, for each key of `vary` that the job offers. Parameters come first. */
function offers(job, entry) {
  const { parameters, ...rest } = job?.problem ?? {};
  // `vary` picks an item only from a list that the request gives.
  const defaults = Object.entries(entry?.defaults.problem ?? {}).filter(([, value]) => !Array.isArray(value));
  const named = Object.entries(parameters ?? {}).filter(
    ([, value]) => typeof value !== "object" && value !== "free",
  );
  // A zero is rarely the number that one wants to sweep.
  const numbers = numbersIn({ ...Object.fromEntries(defaults), ...rest }, "problem").sort(
    ([, a], [, b]) => !a - !b,
  );
  return new Map([
    ...named.map(([name, value]) => [
      `problem.parameters.${name}`,
      typeof value === "number" ? around(value) : [value],
    ]),
    ...numbers.map(([key, value]) => [key, around(value)]),
    ...SETTINGS,
  ]);
}

export function addSweep(root, entry) {
  if (!isStudy(root.value)) {
    const { name, description, $schema, ...base } = root.value;
    root.set({ ...(name && { name }), base: { ...(description && { description }), ...base } });
  }
  const vary = root.at("vary");
  const offer = [...offers(root.value.base, entry)].find(([key]) => !vary.at(key).value);
  if (offer) vary.at(offer[0]).set(offer[1]);
  root.form.restructured(vary.at(offer?.[0]));
}

export function withoutIdleSweep(request) {
  const { base, jobs, vary, ...rest } = request;
  return isObject(base) && !jobs && !vary ? { ...rest, ...base } : request;
}

export function sweepRows(root, entry) {
  const offered = offers(root.value.base, entry);
  const name = (place) => {
    const onchange = ({ target }) => {
      place.rename(target.value);
      place.set(offered.get(target.value));
      place.form.restructured(place);
    };
    const keys = new Set(
      [...offered.keys()].filter((key) => key === place.key || !place.parent.at(key).value),
    );
    const choices = [...keys.add(place.key)].map((key) => [key, key.replace(/^problem\./, "")]);
    return labelled(place, "Vary", menu({ onchange }, choices, place.key), "wide");
  };
  const fields = (place) => list(place, "Over the values");
  return namedRows(root.at("vary"), { title: "Sweep", blank: [], name, fields });
}
