// The mesh and the solver.

import { path, post, withQuery } from "../api.js";
import { DEFAULT_ACCURACY, wantsAccuracy } from "../editor/requests.js";
import { startRow } from "./data.js";
import { choice, input } from "./inputs.js";
import { part, row } from "./rows.js";

export function settingFields(request, entry) {
  const [mesh, solver] = [request.at("mesh"), request.at("solver")];
  const accuracy = input(mesh.at("accuracy"), "Accuracy", {
    hint: "The relative error from the continuous problem's optimum. The solver chooses the mesh.",
  });
  const segments = input(mesh.at("segments"), "Segments");
  const knots = choice(mesh.at("knots"), "Knots", ["uniform", "free"]);
  const strategy = choice(solver.at("strategy"), "Strategy", entry.strategies, { fallback: "auto" });
  offerThoseThatFit(controlOf(strategy), request);
  request.form.watch(() => {
    const assumed = wantsAccuracy(request.value, entry);
    const chosen = assumed || mesh.at("accuracy").value != null;
    controlOf(accuracy).placeholder = assumed ? DEFAULT_ACCURACY.toExponential() : "none";
    controlOf(segments).placeholder = chosen ? "chosen" : entry.defaults.mesh.segments;
  });
  const interpolation = ["default", "constant", "linear"];
  return part(
    "Mesh and search",
    row(
      entry.takes_accuracy && accuracy,
      segments,
      entry.defaults.mesh.knots === "uniform" && knots, // elsewhere they are always free
      entry.type === "control" && choice(mesh.at("interpolation"), "Interpolation", interpolation),
      strategy,
      input(solver.at("seed"), "Seed", { placeholder: "random", size: "medium" }),
      input(solver.at("max_seconds"), "Most seconds"),
    ),
    startRow(request),
  );
}

const controlOf = ([field]) => field.querySelector("input, select");

/** What fits depends on the constraints and the mesh too, so the service is asked as the user nears the menu. */
function offerThoseThatFit(menu, request) {
  let asked = null;
  const ask = () => {
    const state = JSON.stringify(request.value);
    if (state === asked) return;
    asked = state;
    for (const option of [...menu.options].filter(({ value }) => value !== "auto")) {
      refuses(request.value, option.value).then((refused) => {
        if (state === asked) option.hidden = option.disabled = refused && !option.selected;
      });
    }
  };
  for (const event of ["focus", "pointerenter"]) menu.addEventListener(event, ask);
}

async function refuses(request, strategy) {
  const trial = JSON.stringify({ ...request, solver: { ...request.solver, strategy } });
  try {
    await post(withQuery(path("jobs"), { validate_only: true }), trial);
    return false;
  } catch ({ faults = [] }) {
    return faults.some(({ pointer }) => ["/solver/strategy", "/mesh/accuracy"].includes(pointer));
  }
}
