// What a CSV file can leave in doubt, as lists to choose from. `again` hears of the reader's option.

import { h } from "../dom.js";
import { own } from "../json.js";
import { action } from "../parts/feedback.js";
import { field, menu } from "../parts/layout.js";

const TABLE_PARTS = ["the points", "the second points", "the values"];
const OPTIONAL_PART = TABLE_PARTS[1];
const MOST_ENTRIES = 20;
const UNIT = /\s*[([/].*$/;

/** A list for each of `names`, of which the first is the axis. A table has no names. Columns count from 1. */
export function columnsQuestion({ titles, names: declared }, { use, problem, columns: earlier }, again) {
  const names = declared.flatMap((name) => entriesOf(name, problem));
  const table = use === "table";
  const measured = use === "fit" && titles.length > 2;
  const wanted = table ? TABLE_PARTS : names;
  const required = table ? (part) => part !== OPTIONAL_PART : (name) => name === names[0];
  const chosen = table
    ? tableColumns(earlier)
    : earlier
      ? new Map(Object.entries(earlier))
      : guess(titles, names);
  const columns = titles.map((title, i) => [
    String(i + 1),
    titles.indexOf(title) < i ? `${title} (${i + 1})` : title,
  ]);
  const lists = wanted.map((name) =>
    menu({}, required(name) ? columns : [["", "None"], ...columns], String(chosen.get(name))),
  );
  const picks = () => wanted.flatMap((name, i) => (lists[i].value ? [[name, Number(lists[i].value)]] : []));
  const sigmas = wanted.map((name, i) => measured && i > 0 && sigmaList(name, lists[i], columns, chosen));
  const read = () => {
    lists[1]?.setCustomValidity(picks().length < 2 ? `Choose a column to go with ${wanted[0]}.` : "");
    if (lists[1]?.reportValidity() === false) return;
    const noise = sigmas.flatMap((sigma) => (sigma ? sigma.picks() : []));
    return again({
      columns: table ? picks().map(([, column]) => column) : Object.fromEntries([...picks(), ...noise]),
    });
  };
  return [
    wanted.map((name, i) => [h("div.medium", field(`Column for ${name}`, lists[i])), sigmas[i]?.element]),
    action("button.small", "Read these columns", read),
  ];
}

/** A short vector has a list for each entry. */
function entriesOf(name, problem) {
  const size = own({ ...problem.states, ...problem.controls }, name)?.size;
  if (!(Number.isInteger(size) && size > 0 && size <= MOST_ENTRIES)) return name;
  return Array.from({ length: size }, (_, i) => `${name}[${i}]`);
}

/** The list for a series' standard deviations, which is shown once the series has a column. */
function sigmaList(name, values, columns, chosen) {
  const key = `${name}.sigma`;
  const list = menu({}, [["", "None"], ...columns], String(chosen.get(key)));
  const element = h("div.medium", { hidden: !values.value }, field("Column for its sigma", list));
  values.addEventListener("change", () => (element.hidden = !values.value));
  return { element, picks: () => (values.value && list.value ? [[key, Number(list.value)]] : []) };
}

function tableColumns(columns = [1, 2]) {
  const parts = TABLE_PARTS.filter((part) => columns.length > 2 || part !== OPTIONAL_PART);
  return new Map(parts.map((part, i) => [part, columns[i]]));
}

/** Only where the lists start. Letter case counts, since t and T are different things. */
function guess(titles, names) {
  const bare = titles.map((title) => title.replace(UNIT, ""));
  const time = bare.findIndex((title) => /^time$/i.test(title));
  return new Map(names.map((name) => [name, (name === "t" && time >= 0 ? time : bare.indexOf(name)) + 1]));
}

/** For a file that holds several scenarios' rows. */
export function rowsQuestion({ titles }, scenario, again) {
  const list = menu(
    {},
    titles.map((title) => [title, title]),
  );
  return [
    h("div.medium", field("Column that names them", list)),
    action("button.small", "Read this scenario's rows", () => again({ where: { [list.value]: scenario } })),
  ];
}

export const decimalQuestion = (again) => [
  action("button.small", "A point is the decimal mark", () => again({ decimal: "." })),
  action("button.small", "A comma is the decimal mark", () => again({ decimal: "," })),
];
