// The numbers in a request: tables, measurements and a starting table.

import { h } from "../dom.js";
import { plural } from "../format.js";
import { csvImport, outline } from "./import.js";
import { choice, input, list } from "./inputs.js";
import { isObject } from "./place.js";
import { referenceIn } from "./references.js";
import { namedRows, row, smallButton } from "./rows.js";

export function tableRows(problem) {
  const fields = (table) => {
    if (referenceIn(table.value)) return h("p.summary", `From ${referenceIn(table.value).file}`);
    const points = table.at("points").value;
    const take = (numbers) => table.set({ ...table.value, ...numbers });
    return [
      Array.isArray(points?.[0])
        ? h("p.summary", `${points.map((axis) => axis?.length).join(" × ")} values, of two arguments`)
        : [list(table.at("points"), "Points", "0, 1, 2"), list(table.at("values"), "Values", "30, 25, 40")],
      choice(table.at("interpolation"), "Between points", ["linear", "constant", "cubic"]),
      csvImport("Read a CSV", table, () => ({ use: "table", name: table.key }), take),
    ];
  };
  return namedRows(problem.at("tables"), { title: "Tables", noun: "table", names: ["data"], fields });
}

export function fitRows(problem) {
  const fit = problem.at("fit");
  if (referenceIn(fit.value)) return null;
  const about = () => ({ use: "fit", problem: outline(problem) });
  const add = () => {
    const columns = ["t", ...Object.keys(problem.at("states").value ?? {})];
    const missing = columns.filter((name) => !fit.at(name).value);
    for (const name of missing.slice(0, missing[0] === "t" ? 2 : 1)) fit.at(name).set([]);
    problem.form.restructured(fit);
  };
  return namedRows(fit, {
    title: "Measurements",
    blank: [],
    fields: (column) =>
      list(column, "Values", column.key === "t" ? "The times" : "One for each time; null if missing"),
    more: [
      smallButton("+ Measurements", add, { "aria-label": "Add measurements" }),
      csvImport("Measurements from a CSV", fit, about, (numbers) => fit.set(numbers)),
    ],
  });
}

export function startRow(request) {
  const start = request.at("solver", "start");
  const table = start.at("table");
  if (referenceIn(table.value)) return null;
  const about = () => ({ use: "start", problem: outline(request.at("problem")) });
  const take = (numbers) => {
    table.set(numbers);
    start.at("job").remove();
  };
  const summary = () => {
    const rows = plural(Object.values(table.value)[0]?.length ?? 0, "row");
    const remove = () => request.form.removing("The starting table", () => table.remove());
    return [
      h("p.summary", `Starts from ${rows} of ${Object.keys(table.value).join(", ")}`),
      smallButton("Remove the starting table", remove),
    ];
  };
  return row(
    isObject(table.value)
      ? summary()
      : input(start.at("job"), "Start from the job", { kind: "text", size: "wide", placeholder: "Its id" }),
    csvImport("Start from a CSV", table, about, take),
    request.form.faultLine(start, null, "Start"),
  );
}
