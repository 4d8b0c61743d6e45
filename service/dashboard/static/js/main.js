// Routing. A page is an async function of {root, id, query, signal}; the signal fires when it is left.

import { ApiError, unreachable } from "./api.js";
import { fill, h } from "./dom.js";
import { keyForm, keyPage } from "./pages/key.js";
import { showKeyOwner } from "./parts/key-owner.js";
import { deadEnd } from "./parts/layout.js";
import { showCompiling } from "./parts/readiness.js";
import { installThemeSwitch } from "./theme.js";

/** A page whose modules are fetched at its first visit, so that no page waits for the others'. */
const fetched = (name) => async (visited) => {
  const module = await import(`./pages/${name}.js`).catch((error) => {
    if (error instanceof SyntaxError) console.error(error);
    // The browser remembers a failed import until it reloads.
    throw Object.assign(unreachable(), { cause: error, again: () => location.reload() });
  });
  return module[`${name}Page`](visited);
};

const ROUTES = [
  { pattern: /^\/?$/, page: fetched("solve"), section: "solve" },
  { pattern: /^\/jobs\/?$/, page: fetched("jobs"), section: "jobs" },
  { pattern: /^\/jobs\/([\w-]+)$/, page: fetched("job"), section: "jobs" },
  { pattern: /^\/compare$/, page: fetched("compare"), section: "jobs" },
  { pattern: /^\/studies\/?$/, page: fetched("studies"), section: "studies" },
  { pattern: /^\/studies\/([\w-]+)$/, page: fetched("study"), section: "studies" },
  { pattern: /^\/key$/, page: keyPage },
  { pattern: /^/, page: unknownPage },
];

const main = document.getElementById("page");
let visit = new AbortController();

async function route() {
  visit.abort();
  const { signal } = (visit = new AbortController());
  const [place, search] = location.hash.slice(1).split("?");
  const { pattern, page, section } = ROUTES.find((candidate) => candidate.pattern.test(place));
  const root = h("div.stack", h("p.loading", "Loading…"));
  fill(main, root);
  markSection(section);
  showKeyOwner(document.getElementById("key"));
  try {
    await page({ root, id: place.match(pattern)[1], query: new URLSearchParams(search), signal });
  } catch (error) {
    if (signal.aborted) return;
    visit.abort();
    fill(root, failure(error));
    if (!(error instanceof ApiError)) throw error;
  }
}

function markSection(section) {
  for (const link of document.querySelectorAll("[data-section]")) {
    if (link.dataset.section === section) link.setAttribute("aria-current", "page");
    else link.removeAttribute("aria-current");
  }
}

function failure(error) {
  if (error.status === 401) return keyForm({ refused: true, done: route });
  if (error.status === 404) return deadEnd("Not found", error.message);
  const again = h("button", { type: "button", onclick: error.again ?? route }, "Try again");
  return deadEnd("This page could not be loaded", error.message, again);
}

function unknownPage({ root }) {
  fill(root, deadEnd("Not found", "The dashboard has no page at this address."));
}

installThemeSwitch(document.getElementById("theme"));
showCompiling(document.getElementById("compiling"));
document.getElementById("skip").addEventListener("click", () => main.focus());
addEventListener("hashchange", () => {
  scrollTo(0, 0);
  main.focus({ preventScroll: true });
  route();
});
route();
