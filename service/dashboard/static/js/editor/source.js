// A request as text: laid out for reading, and searched for the place that an error points to.

import { parseJson } from "../json.js";

const WIDTH = 76;
const TOKEN = /"(?:[^"\\]|\\.)*"|[{}[\]:,]|[^\s{}[\]:,"]+/g;

/** JSON in which whatever fits on a line stays on one. */
export function layOut(value, indent = "", taken = 0) {
  if (value === null || typeof value !== "object") return JSON.stringify(value);
  const list = Array.isArray(value);
  const inner = `${indent}  `;
  const items = Object.entries(value).map(([key, item]) => {
    const label = list ? "" : `${JSON.stringify(key)}: `;
    return label + layOut(item, inner, label.length);
  });
  const [open, close] = list ? "[]" : "{}";
  const line = open + items.join(", ") + close;
  const fits = indent !== "" && !line.includes("\n") && indent.length + taken + line.length <= WIDTH;
  if (fits || (list && value.every((item) => typeof item === "number" || item === null))) return line;
  return `${open}\n${items.map((item) => inner + item).join(",\n")}\n${indent}${close}`;
}

/** A file's text, for showing one that the service could not read. */
export async function textOf(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.subarray(0, 2).join()];
  return new TextDecoder(encoding).decode(bytes);
}

export function parsed(text) {
  try {
    const value = parseJson(text);
    return value !== null && typeof value === "object" && !Array.isArray(value) ? value : null;
  } catch {
    return null;
  }
}

/** The request, unless writing it out again would lose something: the first of a repeated key, or 1e999. */
export function editable(text) {
  const request = parsed(text);
  const pieces = (json) => json.match(TOKEN).filter((token) => token === ":" || token === "null").length;
  return request && pieces(text) === pieces(JSON.stringify(request)) ? request : null;
}

/** The characters {start, end} that a fault is about: a formula's position, a field, or its nearest parent. */
export function locate(text, fault) {
  if (fault.column) return atLine(text, fault.line, fault.column);
  if (!parsed(text)) return null;
  const spans = fieldSpans(text);
  let pointer = fault.pointer ?? "";
  while (pointer && !spans.has(pointer)) pointer = pointer.slice(0, pointer.lastIndexOf("/"));
  if (!pointer) return null;
  const { start, value, end } = spans.get(pointer);
  const inFormula = fault.position && pointer === fault.pointer && text[value] === '"';
  return inFormula ? inString(text.slice(value, end), value, fault.position) : { start, end };
}

function atLine(text, line, column) {
  const lines = text.split("\n");
  const before = lines.slice(0, line - 1).reduce((length, row) => length + row.length + 1, 0);
  const start = Math.min(
    before + [...(lines[line - 1] ?? "")].slice(0, column - 1).join("").length,
    text.length - 1,
  );
  return { start, end: start + 1 };
}

/** `position` counts the string's characters from 1, and an escape is one character. */
function inString(literal, offset, position) {
  const characters = [...literal.matchAll(/\\u[\da-f]{4}|\\.|./giu)];
  const { index } = characters[Math.min(position, characters.length - 1)];
  const [word] = literal.slice(index).match(/^[\p{L}\p{N}_]+|^\\u.{4}|^\\.|^./u);
  return { start: offset + index, end: offset + index + word.length };
}

/** For each JSON pointer in valid JSON, where its key starts, and where its value starts and ends. */
function fieldSpans(text) {
  const tokens = text.matchAll(TOKEN);
  const next = () => tokens.next().value;
  const spans = new Map();
  const read = (pointer, token, start) => {
    spans.set(pointer, { start, value: token.index, end: token.index + token[0].length });
    const close = { "{": "}", "[": "]" }[token[0]];
    if (!close) return;
    let item = next();
    for (let i = 0; item[0] !== close; item = next()) {
      if (item[0] === ",") continue;
      if (close === "]") read(`${pointer}/${i++}`, item, item.index);
      else {
        const key = JSON.parse(item[0]).replaceAll("~", "~0").replaceAll("/", "~1");
        next(); // the colon
        read(`${pointer}/${key}`, next(), item.index);
      }
    }
    spans.get(pointer).end = item.index + 1;
  };
  read("", next(), 0);
  return spans;
}
