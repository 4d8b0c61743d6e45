// The newest page of a list, kept fresh, with older pages on request.

import { ended, get, withQuery } from "../api.js";
import { h } from "../dom.js";
import { action, poll } from "./feedback.js";

const PAGE_SIZE = 50;
const [TICK_MILLISECONDS, IDLE_TICKS] = [1000, 5];

export class Listing {
  #filters = {};
  #pages = 1;
  #items = [];
  #turn = 0;
  #refused = false;
  #more = action("button", "Show older ones", () => this.load(this.#filters, this.#pages + 1));
  footer = h("div", { hidden: true }, this.#more);

  /** `show` hears of the items, and of the faults for which the service refused the filters. */
  constructor(address, signal, show) {
    Object.assign(this, { address, signal, show });
  }

  async load(filters = this.#filters, pages = 1) {
    [this.#filters, this.#pages] = [filters, pages];
    const turn = ++this.#turn;
    const {
      items = [],
      cursor,
      faults = [],
    } = await this.#read(filters, pages).catch((error) => {
      if (error.status !== 422) throw error;
      return { faults: error.faults };
    });
    if (turn !== this.#turn) return; // a later filter has overtaken this one
    this.#items = items;
    this.#refused = faults.length > 0;
    this.footer.hidden = !cursor;
    await this.show(items, faults);
  }

  async #read(filters, pages) {
    const items = [];
    let cursor = null;
    do {
      const page = await get(withQuery(this.address, { ...filters, limit: PAGE_SIZE, cursor }), this.signal);
      items.push(...page.items);
      cursor = page.next;
    } while (cursor && --pages > 0);
    return { items, cursor };
  }

  keepFresh() {
    let ticks = 0;
    return poll(TICK_MILLISECONDS, this.signal, async () => {
      const due = ++ticks % (this.#pages * (this.#items.every(ended) ? IDLE_TICKS : 1)) === 0;
      if (due && !this.#refused) await this.load(this.#filters, this.#pages);
    });
  }
}
