// Telling the user what became of a click, and of a connection.

import { ApiError } from "../api.js";
import { fill, h, pause, prose } from "../dom.js";

const [TOAST_MILLISECONDS, RETRY_MILLISECONDS] = [8000, 2000];
let timer;

export function toast(message, button) {
  const element = fill(document.getElementById("toast"), prose(message), button && [" ", button]);
  clearTimeout(timer);
  timer = setTimeout(() => fill(element), TOAST_MILLISECONDS);
}

/** A button whose work cannot be started twice at once, and whose failure is shown. */
export function action(selector, label, work) {
  const button = h(selector, { type: "button" }, label);
  button.addEventListener("click", async () => {
    // Not `disabled`, which would drop the keyboard's focus.
    if (button.ariaDisabled) return;
    button.ariaDisabled = "true";
    try {
      await work();
    } catch (error) {
      if (error.name === "AbortError") return;
      toast(error.message);
      if (!(error instanceof ApiError)) throw error;
    } finally {
      button.ariaDisabled = null;
    }
  });
  return button;
}

/** Does `work` again until the service is back. Jobs outlive a restart, so their pages do too. */
export async function patiently(work, signal) {
  for (;;) {
    try {
      return await work();
    } catch (error) {
      if (!error.passing) throw error;
      toast(`${error.message} Trying again…`);
      await pause(RETRY_MILLISECONDS, signal);
    }
  }
}

/** Calls `work` at intervals, while the tab is seen, until it returns true. */
export async function poll(milliseconds, signal, work) {
  do {
    await pause(milliseconds, signal);
  } while (document.hidden || !(await patiently(work, signal)));
}
