// A new installation compiles its kernels before it can solve. Every page says how far that has got.

import { fill, h } from "../dom.js";
import { notice } from "./layout.js";

const POLL_MILLISECONDS = 1500;

export async function showCompiling(element) {
  let kernels;
  try {
    // The answer has the same fields whether or not the service is ready.
    ({ kernels } = await (await fetch("readyz", { cache: "no-store" })).json());
  } catch {
    return fill(element); // the page itself reports a service that does not answer
  }
  fill(element, kernels && progress(kernels));
  if (kernels) setTimeout(() => showCompiling(element), POLL_MILLISECONDS);
}

function progress({ done, total, compiling }) {
  const now = compiling.length > 0 ? `, now ${compiling.join(" and ")}` : "";
  return notice("info", "Compiling the solver, on this first start only.", [
    `${done} of ${total} parts are done${now}. A job that needs one of the rest waits for it.`,
    h("progress", { value: done, max: total, "aria-label": "Parts compiled" }),
  ]);
}
