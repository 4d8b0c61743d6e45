// A request's tables of data, and its starting table.

import { h } from "../dom.js";
import { plural } from "../format.js";
import { csvImport, outline } from "./import.js";
import { choice, input, list } from "./inputs.js";
import { isObject } from "./place.js";
import { referenceIn } from "./references.js";
import { namedRows, row, smallButton } from "./rows.js";

/** Those of `owner`, which is the problem or a scenario. `naming` is as for `namedRows`. */
export function tableRows(owner, naming) {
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
  return namedRows(owner.at("tables"), {
    title: "Tables",
    noun: "table",
    names: ["data"],
    fields,
    ...naming,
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
