// A few words that tell a draft from the others of its title.

import { plain } from "../format.js";
import { parsed } from "./source.js";

const MOST_FIELDS = 2;
const LONGEST_VALUE = 30;
const TELLING = /(lagrangian|running_cost|final_cost|\.rate)$/;
// Steps of a path that say nothing that the user's own name does not.
const OBVIOUS = /^(base\.)?(problem\.)?((states|controls|functions|parameters|definitions|solver|mesh)\.)?/;

function leaves(value, path) {
  if (value === null || typeof value !== "object" || (Array.isArray(value) && typeof value[0] !== "object"))
    return [[path.join("."), plain(value)]];
  return Object.entries(value).flatMap(([key, item]) => leaves(item, [...path, key]));
}

function fieldsOf({ text }) {
  const request = parsed(text);
  return new Map(request ? leaves(request, []) : [["text", text.trim()]]);
}

const shortened = (text) => (text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}…` : text);

/** By each draft's id: the fields that fewest of its namesakes share or, if it has none, its formulas. */
export function captions(drafts) {
  const namesakes = [...Map.groupBy(drafts, (draft) => draft.title).values()];
  return new Map(
    namesakes.flatMap((group) => {
      const all = group.map(fieldsOf);
      return group.map(({ id }, i) => [id, caption(all[i], all)]);
    }),
  );
}

function caption(fields, all) {
  const sharing = ([key, value]) => all.filter((other) => other.get(key) === value).length;
  const own = [...fields]
    .filter((field) => sharing(field) < all.length)
    .sort((a, b) => sharing(a) - sharing(b));
  const shown = own.length > 0 ? own : [...fields].filter(([key]) => TELLING.test(key));
  return shown
    .slice(0, MOST_FIELDS)
    .map(([key, value]) => `${key.replace(OBVIOUS, "")} = ${shortened(value)}`)
    .join(", ");
}
