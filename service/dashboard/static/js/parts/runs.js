// What the figures need of a job: its runs, as charts/solution.js describes them.

import { get, path, withQuery } from "../api.js";
import { spansDecades } from "../charts/fits.js";
import { OWN_FIGURES } from "../charts/types.js";

// About one for each pixel across a panel. The knots come on top of these.
const POINTS = 601;
// With hundreds of columns there are fewer points, so that the trajectory has about this many numbers.
const [NUMBERS, FEWEST_POINTS] = [50_000, 101];
// These are listed in the address, which has room for no more.
const LOGARITHMIC_POINTS = 201;

/** The job's own run, or that of one of its scenarios, as far as the result tells. */
export function runOf({ id, request, result }, scenario) {
  if (scenario === undefined) return { id, request, result, table: result?.solution };
  const { fit, costates, exact, ...shared } = result;
  const own = result.scenarios[scenario];
  return { id, request, result: { ...shared, ...own }, table: own.solution, scenario };
}

/** Adds the answers of these routes to a run. Where the service has no trajectory, the knots are drawn. */
export async function complete(run, signal, routes = ["trajectory", "limits"]) {
  if (!run.result || Object.hasOwn(OWN_FIGURES, run.request.problem.type)) return run;
  const load = async (route) => {
    const query = { scenario: run.scenario, ...(route === "trajectory" && sampling(run)) };
    try {
      run[route] ??= await get(withQuery(path("jobs", run.id, route), query), signal);
    } catch (error) {
      if (signal.aborted || error.passing) throw error;
    }
  };
  await Promise.all(routes.map(load));
  return run;
}

function sampling(run) {
  if (spansDecades(run)) {
    const [first, last] = [run.table.t[0], run.table.t.at(-1)];
    const at = (_, i) => Number((first * (last / first) ** (i / (LOGARITHMIC_POINTS - 1))).toPrecision(5));
    const places = Array.from({ length: LOGARITHMIC_POINTS }, at).filter((t) => t > first && t < last);
    return { at: [first, ...places, last].join() };
  }
  const fitting = Math.round(NUMBERS / Object.keys(run.table).length);
  return { points: Math.min(POINTS, Math.max(FEWEST_POINTS, fitting)) };
}
