// Between what is typed in a field and what stands in the request.

import { plain } from "../format.js";
import { parseJson } from "../json.js";

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
// Entries that mean something in a list, and nothing in a formula.
const BARE_WORD = /(?<=[[,]\s*)(free|[-+]?inf)(?=\s*[,\]])/g;

/** The service's advice quotes formulas as JSON does, and people follow it. */
const unquoted = (text) => text.replace(/^\s*"([^"]*)"\s*$/, "$1");

/** What is not a number is sent as the text it is, and the service says what is wrong with it. */
function scalar(text) {
  const digits = text.trim().replace("−", "-");
  return NUMBER.test(digits) && Number.isFinite(Number(digits)) ? Number(digits) : unquoted(text);
}

/** Null unless the text is a list in JSON that can be written out again. Others, such as [a, b], are formulas. */
function listIn(text) {
  if (!text.trimStart().startsWith("[")) return null;
  try {
    const list = parseJson(text.replace(BARE_WORD, '"$1"'));
    return list.flat(Infinity).some((item) => Math.abs(item) === Infinity) ? null : list;
  } catch {
    return null;
  }
}

/** A bare comma separates only where nothing else does, so that "0,5 1,5" is refused rather than misread. */
function items(text) {
  const inner = text
    .trim()
    .replace(/^[[(]\s*(.*?)[\s,;]*[\])]$/s, "$1")
    .replace(/[\s,;]+$/, "");
  const pieces = inner.split(/[;\s]/.test(inner) ? /\s*[,;]?\s+|;/ : ",");
  return pieces.map((item) => (item === "null" ? null : scalar(item)));
}

const bracketed = (value) =>
  Array.isArray(value) ? `[${value.map(bracketed).join(", ")}]` : JSON.stringify(value);

const shown = (value) => (value == null ? "" : Array.isArray(value) ? bracketed(value) : plain(value));

/** A list stands bare only where it would be read back the same, unlike a matrix or a formula with a space. */
function shownList(value) {
  if (!Array.isArray(value)) return shown(value);
  const bare = value.map(plain).join(", ");
  return bare === "" || JSON.stringify(KINDS.list.read(bare)) === JSON.stringify(value)
    ? bare
    : bracketed(value);
}

/** Each kind of field has `read`, from text that is not blank, and `show`. */
export const KINDS = {
  text: { read: (text) => text, show: shown },
  formula: { read: (text) => listIn(text) ?? scalar(text), show: shown },
  list: { read: (text) => listIn(text) ?? items(text), show: shownList },
};

export const typed = (text, kind = "formula") => (text.trim() === "" ? undefined : KINDS[kind].read(text));
