// Between what is typed in a field and what stands in the request.

import { plain } from "../format.js";

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

/** The service's advice quotes formulas as JSON does, and people follow it. */
const unquoted = (text) => text.replace(/^\s*"([^"]*)"\s*$/, "$1");

/** What is not a number is sent as the text it is, and the service says what is wrong with it. */
function scalar(text) {
  const digits = text.trim().replace("−", "-");
  return NUMBER.test(digits) && Number.isFinite(Number(digits)) ? Number(digits) : unquoted(text);
}

/** A bare comma separates only where nothing else does, so that "0,5 1,5" is refused rather than misread. */
function items(text) {
  const inner = text.trim().replace(/^[[(]\s*|[\s,;]*[\])]?$/g, "");
  return inner.split(/[;\s]/.test(inner) ? /\s*[,;]?\s+|;/ : ",");
}

const shown = (value) => (value == null ? "" : plain(value));

/** Each kind of field has `read`, from text that is not blank, and `show`. */
export const KINDS = {
  text: { read: (text) => text, show: shown },
  formula: { read: scalar, show: shown },
  list: {
    read: (text) => items(text).map((item) => (item === "null" ? null : scalar(item))),
    show: (value) => (Array.isArray(value) ? value.map(plain).join(", ") : shown(value)),
  },
};

export const typed = (text, kind = "formula") => (text.trim() === "" ? undefined : KINDS[kind].read(text));
