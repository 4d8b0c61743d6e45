// A result names the entries of a vector x[0], x[1], and those of a matrix K[0,1], in their natural order.

const ENTRY = /^(.+)\[\d+(?:,\d+)?\]$/;

/** The name of an entry's vector, or a scalar's own. */
export const baseOf = (name) => name.match(ENTRY)?.[1] ?? name;

/** A Map from each vector's name to its entries, and from each scalar's to itself alone. */
export const grouped = (names) => Map.groupBy(names, baseOf);

/** The names in the order of `written`, where a vector stands for its entries. Any others come last. */
export function inWrittenOrder(names, written) {
  const groups = grouped(names);
  return [...new Set([...written, ...groups.keys()])].flatMap((base) => groups.get(base) ?? []);
}
