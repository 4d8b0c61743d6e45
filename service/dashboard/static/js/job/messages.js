// What must be read before a job's numbers: its failure, its warnings, or that its optimum is the global one.

import { isSimulation } from "../editor/requests.js";
import { plural } from "../format.js";
import { folded, notice } from "../parts/layout.js";

const CONVEX = "The problem is convex on this mesh, so no other solution on it is better.";

export function messages({ status, error, request, result }) {
  const warnings = (result?.warnings ?? []).map((warning) => notice("warn", "Warning.", warning));
  if (error) {
    // The message names the worst miss and its remedy. Warnings beside it would draw the eye to lesser ones.
    const summary = `${plural(warnings.length, "warning")} about the solution where it stopped`;
    return [notice("bad", `Failed (${error.code}).`, error.message), folded(summary, warnings)];
  }
  const global =
    status === "succeeded" &&
    result.checks.convex === true &&
    result.stop_reason === "converged" &&
    !isSimulation(request);
  return [warnings, global && notice("good", "This is the global optimum.", CONVEX)];
}
