// Elapsed times that keep counting while nothing else on the page changes.

import { secondsSince } from "../api.js";
import { h } from "../dom.js";
import { duration } from "../format.js";

const TICK_MILLISECONDS = 1000;

function reading(since) {
  const seconds = Math.floor(secondsSince(since));
  return seconds === 0 ? "0 s" : duration(seconds);
}

export const stopwatch = (since) => h("span", { "data-since": since }, reading(since));

setInterval(() => {
  for (const watch of document.querySelectorAll("[data-since]"))
    watch.textContent = reading(watch.dataset.since);
}, TICK_MILLISECONDS);
