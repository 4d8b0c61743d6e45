// Parameters: numbers, vectors and matrices, fixed or free.

import { h } from "../dom.js";
import { isFree } from "../editor/requests.js";
import { csvImport } from "./import.js";
import { fixedOrFree, input } from "./inputs.js";
import { referenceIn } from "./references.js";

function shapeOf(value) {
  if (!Array.isArray(value)) return "";
  return Array.isArray(value[0]) ? `${value.length} × ${value[0].length}` : `${value.length} entries`;
}

/** Of a control problem or a scenario, where a parameter may be a vector or a matrix. */
export function parameterFields(place) {
  const file = referenceIn(place.value, "array")?.file;
  if (file) return h("p.summary", `From ${file}`);
  const fields = fixedOrFree(place, "Value");
  if (isFree(place.value))
    return [
      fields,
      input(place.at("size"), "Size", { hint: "Its entries if it is a vector, or [rows, columns]" }),
    ];
  const shape = h("span.shape");
  place.form.watch(() => {
    shape.textContent = shapeOf(place.value);
    fields[0].classList.toggle("long", Array.isArray(place.value));
  });
  const about = () => ({ use: "array", name: place.key });
  const [button, ...rest] = csvImport("CSV", place, about, (numbers) => place.set(numbers)).flat();
  button.classList.add("quiet");
  button.title = button.ariaLabel = "A vector or a matrix from a CSV";
  return [fields, shape, button, rest];
}
