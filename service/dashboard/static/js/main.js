// Routing. A page is an async function of {root, id, query, signal}; the signal fires when it is left.

import { ApiError } from "./api.js";
import { fill, h } from "./dom.js";
import { comparePage } from "./pages/compare.js";
import { jobPage } from "./pages/job.js";
import { jobsPage } from "./pages/jobs.js";
import { keyForm, keyPage } from "./pages/key.js";
import { solvePage } from "./pages/solve.js";
import { studiesPage } from "./pages/studies.js";
import { studyPage } from "./pages/study.js";
import { showKeyOwner } from "./parts/key-owner.js";
import { deadEnd } from "./parts/layout.js";
import { showCompiling } from "./parts/readiness.js";
import { installThemeSwitch } from "./theme.js";

const ROUTES = [
  { pattern: /^\/?$/, page: solvePage, section: "solve" },
  { pattern: /^\/jobs\/?$/, page: jobsPage, section: "jobs" },
  { pattern: /^\/jobs\/([\w-]+)$/, page: jobPage, section: "jobs" },
  { pattern: /^\/compare$/, page: comparePage, section: "jobs" },
  { pattern: /^\/studies\/?$/, page: studiesPage, section: "studies" },
  { pattern: /^\/studies\/([\w-]+)$/, page: studyPage, section: "studies" },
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
  const again = h("button", { type: "button", onclick: route }, "Try again");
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
