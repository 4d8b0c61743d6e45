// The jobs that are ticked for a comparison. They belong to the page's place in the history, so Back finds them.

import { get, path, withQuery } from "../api.js";
import { fill, h } from "../dom.js";
import { jobTitle } from "./layout.js";

/** The service's limit. */
export const MOST_COMPARED = 20;

export const compareAddress = (ids) => `#/compare?jobs=${ids.join(",")}`;

export class Ticks {
  #ids = new Set(history.state?.ticks);
  #compare = h("button", { type: "button", onclick: () => (location.hash = compareAddress([...this.#ids])) });
  #clear = h(
    "button.quiet",
    { type: "button", onclick: () => this.#drop([...this.#ids]) },
    "Clear the ticks",
  );
  #limit = h("span.muted", { role: "status" });
  element = h("div.actions", this.#limit, this.#clear, this.#compare);

  /** `rows` is the element that holds the boxes. */
  constructor(rows, signal) {
    Object.assign(this, { rows, signal });
    this.draw();
  }

  box(job) {
    const onchange = ({ target }) => {
      this.#ids[target.checked ? "add" : "delete"](job.id);
      this.#changed();
    };
    const label = `Choose ${jobTitle(job)} for a comparison`;
    return h("input", { type: "checkbox", value: job.id, "aria-label": label, onchange });
  }

  /** A ticked job that is not among the `shown` may only be filtered out, so the service is asked. */
  async dropDeleted(shown) {
    const unseen = [...this.#ids].filter((id) => !shown.some((job) => job.id === id));
    if (unseen.length === 0) return;
    const { items } = await get(withQuery(path("jobs"), { ids: unseen.join(",") }), this.signal);
    this.#drop(unseen.filter((id) => !items.some((job) => job.id === id)));
  }

  draw() {
    const { size } = this.#ids;
    const full = size >= MOST_COMPARED;
    for (const box of this.rows.querySelectorAll("input")) {
      box.checked = this.#ids.has(box.value);
      box.disabled = full && !box.checked;
    }
    this.#clear.hidden = size === 0;
    this.#compare.disabled = size < 2;
    this.#compare.classList.toggle("primary", size >= 2);
    fill(this.#compare, size < 2 ? "Tick jobs to compare" : `Compare ${size} jobs`);
    fill(this.#limit, full && `At most ${MOST_COMPARED} can be compared.`);
  }

  #drop(ids) {
    for (const id of ids) this.#ids.delete(id);
    if (ids.length > 0) this.#changed();
  }

  #changed() {
    history.replaceState({ ticks: [...this.#ids] }, "");
    this.draw();
  }
}
