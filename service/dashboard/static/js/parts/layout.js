// The pieces that pages are made of.

import { fill, h, prose } from "../dom.js";
import { capital, shortId } from "../format.js";

export function heading(title, { badge, about = [], actions = [] } = {}) {
  document.title = `${title} · Extremal`;
  const details = about
    .flat()
    .filter(Boolean)
    .map((item) => (typeof item === "string" ? h("span", item) : item));
  return h(
    "div.heading",
    h("div", h("div.title", h("h1", title), badge), h("div.about", details)),
    h("div.actions", actions),
  );
}

export const card = (title, ...contents) => h("section.card", h("h2", title), contents);

export const note = (...contents) => h("p.note", contents);

export const badge = (status) => h("span.status", { class: status }, capital(status));

export function notice(tone, lead, contents) {
  const pieces = [contents].flat().map((piece) => (typeof piece === "string" ? prose(piece) : piece));
  return h("p.notice", { class: tone }, h("strong", lead), " ", pieces);
}

/** Notices that are a click away, so that they do not crowd out the one that matters. */
export const folded = (summary, notices) =>
  notices.length > 0 && h("details", h("summary", summary), h("div.stack", notices));

/** What is a click away and costs time to make. `fillIn` gets the empty body, once, when it is first opened. */
export function onRequest(summary, fillIn) {
  const body = h("div.stack");
  const details = h("details", h("summary", summary), body);
  details.addEventListener("toggle", () => fillIn(body), { once: true });
  return details;
}

export const empty = (title, text, next) => h("div.card.empty", h("h2", title), h("p", text), next);

/** In place of a whole page. */
export function deadEnd(title, text, next = h("a.button", { href: "#/jobs" }, "Go to the jobs")) {
  document.title = `${title} · Extremal`;
  return h("div.card.empty", { role: "alert" }, h("h1", title), h("p", prose(text)), next);
}

/** Figures of merit, each [label, value, detail]. */
export function tiles(entries) {
  const tile = ([label, value, detail]) =>
    h("div", h("dt", label), h("dd.value", value), h("dd.detail", detail));
  return h("dl.card.tiles", entries.filter(Boolean).map(tile));
}

/** Pairs [label, value]. */
export const facts = (pairs) =>
  h(
    "dl.facts",
    pairs.filter(Boolean).map(([label, value]) => h("div", h("dt", label), h("dd", value))),
  );

let labelled = 0;

export function field(label, control, ...below) {
  control.id = `field-${++labelled}`;
  return h("div.field", h("label", { for: control.id }, label), control, below);
}

/** `choices` are [value, label] pairs. */
export const menu = (attributes, choices, chosen) =>
  h(
    "select",
    attributes,
    choices.map(([value, label]) => h("option", { value, selected: value === chosen }, label)),
  );

/** A button that asks for a file, which may be the same one again. */
export function filePicker(selector, label, accept, onfile) {
  const input = h("input", { type: "file", accept, hidden: true });
  input.addEventListener("change", async () => {
    if (input.files.length > 0) await onfile(input.files[0]);
    input.value = "";
  });
  return [h(selector, { type: "button", onclick: () => input.click() }, label), input];
}

export const jobTitle = (job) => job.name || `${job.type} ${shortId(job.id)}`;

export const jobLink = (job) => h("a", { href: `#/jobs/${job.id}` }, jobTitle(job));

export const studyTitle = (study) => study.name || `Study ${shortId(study.id)}`;

/** A column is [title, row => cell, classes], or false to leave it out. */
export function table(label, offered, rows) {
  const columns = offered.filter(Boolean);
  const cell = (tag, classes = "", ...contents) => h(tag + classes, ...contents);
  const head = h(
    "tr",
    columns.map(([title, , classes]) => cell("th", classes, { scope: "col" }, title)),
  );
  const body = rows.map((row) =>
    h(
      "tr",
      columns.map(([, read, classes]) => cell("td", classes, [read(row)])),
    ),
  );
  return h("div.table", h("table", { "aria-label": label }, h("thead", head), h("tbody", body)));
}

/** Like `fill`, but gives the focus back to the link or box that had it. */
export function refill(container, ...contents) {
  const identity = (element) => element.getAttribute("href") ?? element.value;
  const focused = container.contains(document.activeElement) && identity(document.activeElement);
  fill(container, contents);
  if (!focused) return;
  const heir = [...container.querySelectorAll("a, input")].find((element) => identity(element) === focused);
  heir?.focus({ preventScroll: true });
}
