// Numbers from a CSV file. The service reads it, by the same rules as the command line.

import { base64, path, post } from "../api.js";
import { fill, h } from "../dom.js";
import { field, filePicker, menu } from "../parts/layout.js";
import { box } from "./inputs.js";
import { smallButton } from "./rows.js";

const DECIMALS = [
  ["", "As the file shows"],
  [".", "A point: 1.5"],
  [",", "A comma: 1,5"],
];

/** `about()` says what the file is for, and `take` puts its numbers in the request. Faults go to `place`. */
export function csvImport(label, place, about, take) {
  const questions = h("div.row.questions");
  const read = async (file, options) => {
    try {
      const body = { ...about(), ...options, content: await base64(file) };
      const { value } = await post(path("readings", "csv"), JSON.stringify(body));
      place.form.replacing(place, file.name, () => take(value));
    } catch (error) {
      place.form.showFaults([{ pointer: place.pointer, detail: `${file.name}: ${error.message}` }]);
      const curable = error.faults?.some(({ pointer }) => /^\/(columns|decimal)/.test(pointer));
      if (curable && !options)
        fill(
          questions,
          optionFields(about().use, (chosen) => read(file, chosen)),
        );
    }
  };
  const first = (file) => {
    fill(questions);
    return read(file);
  };
  return [filePicker("button.small", label, ".csv,.tsv,.txt", first), questions];
}

function optionFields(use, retry) {
  const columns = box({ placeholder: use === "table" ? "hour, price" : "t = Time, x = Sensor A" });
  const decimal = menu({}, DECIMALS);
  const again = () => retry({ columns: chosenColumns(columns.value), decimal: decimal.value || undefined });
  columns.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.stopPropagation();
    again();
  });
  return [
    h("div.wide", field("Columns to read", columns)),
    field("Decimal mark", decimal),
    smallButton("Read it again", again),
  ];
}

/** "a, b" is a list of headings, and "t = a, x = b" gives each name its heading. */
function chosenColumns(text) {
  if (text.trim() === "") return undefined;
  const items = text.split(",").map((item) => item.split("=").map((side) => side.trim()));
  if (!text.includes("=")) return items.flat();
  return Object.fromEntries(items.map(([name, heading = name]) => [name, heading]));
}
