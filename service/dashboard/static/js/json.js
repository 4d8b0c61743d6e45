// JSON whose names keep their order. A plain object lists names such as "100" and "10" first, by size, and the
// first of a problem's scenarios is the one that a result's tables describe.

const NUMBERED = /"\d+"\s*:/;
const STRING = /"([^"\\]*(?:\\.[^"\\]*)*)"(\s*:)?/g;

/** An object that lists its names in the order of these entries, and later ones after them. */
export function inOrder(entries) {
  const object = Object.fromEntries(entries);
  if (!entries.some(([name]) => /^\d+$/.test(name))) return object;
  const names = entries.map(([name]) => name);
  const ownKeys = () =>
    [...new Set([...names, ...Object.keys(object)])].filter((name) => Object.hasOwn(object, name));
  return new Proxy(object, { ownKeys });
}

export function parseJson(text) {
  if (!NUMBERED.test(text)) return JSON.parse(text);
  // With a mark before it, no name is a number.
  const marked = text.replace(STRING, (whole, name, colon) => (colon ? `"_${name}":` : whole));
  return JSON.parse(marked, (_, value) =>
    value?.constructor === Object
      ? inOrder(Object.entries(value).map(([name, item]) => [name.slice(1), item]))
      : value,
  );
}

export const copied = (value) => parseJson(JSON.stringify(value));

/** Undefined unless the object itself has this name, which may be a user's "constructor". */
export const own = (object, name) => (Object.hasOwn(object ?? {}, name) ? object[name] : undefined);
