// What the figures need of a job.

import { get, path, withQuery } from "../api.js";
import { OWN_FIGURES } from "../charts/types.js";

// About one for each pixel across a panel. The knots come on top of these.
const POINTS = 601;

/** A run, as charts/solution.js describes it. Where the service has no trajectory, the knots are drawn. */
export async function loadRun({ id, request, result }, signal, routes = ["trajectory", "limits"]) {
  const run = { request, result, table: result?.solution };
  if (!result || Object.hasOwn(OWN_FIGURES, request.problem.type)) return run;
  const load = async (route) => {
    try {
      run[route] = await get(
        withQuery(path("jobs", id, route), route === "trajectory" ? { points: POINTS } : {}),
        signal,
      );
    } catch (error) {
      if (signal.aborted || error.passing) throw error;
    }
  };
  await Promise.all(routes.map(load));
  return run;
}
