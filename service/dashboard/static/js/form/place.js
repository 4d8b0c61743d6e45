// A place in a request. A field changes its own place alone, so whatever has no field stays as it was written.

import { inOrder } from "../json.js";

export const isObject = (value) => value != null && Object.getPrototypeOf(value) === Object.prototype;

export const keysOf = (place) => (isObject(place.value) ? Object.keys(place.value) : []);

const holds = (value) => isObject(value) || Array.isArray(value);

export class Place {
  /** What stays here when everything in it is cleared. Without one, the place itself goes. */
  blank = undefined;

  constructor(parent, key) {
    Object.assign(this, { parent, key, form: parent.form });
  }

  static root(form, request) {
    return new Place({ form, value: { request }, pointer: null }, "request").keeping({});
  }

  at(...keys) {
    return keys.reduce((parent, key) => new Place(parent, key), this);
  }

  keeping(blank) {
    return Object.assign(this, { blank });
  }

  /** As the service's faults name it. */
  get pointer() {
    const above = this.parent.pointer;
    return above === null ? "" : `${above}/${String(this.key).replaceAll("~", "~0").replaceAll("/", "~1")}`;
  }

  get value() {
    const holder = this.parent.value;
    return holds(holder) && Object.hasOwn(holder, this.key) ? holder[this.key] : undefined;
  }

  /** Undefined clears it. */
  set(value) {
    if (value === undefined && this.blank === undefined) return this.remove();
    // MATLAB writes [] for an empty object.
    const fits = typeof this.key === "number" ? Array.isArray : isObject;
    if (!fits(this.parent.value)) this.parent.set(typeof this.key === "number" ? [] : {});
    const written = value === undefined ? structuredClone(this.blank) : value;
    // Not an assignment, which would treat a state named __proto__ as no field.
    const own = { value: written, enumerable: true, writable: true, configurable: true };
    Object.defineProperty(this.parent.value, this.key, own);
  }

  remove() {
    const holder = this.parent.value;
    if (this.value === undefined) return;
    if (Array.isArray(holder)) holder.splice(this.key, 1);
    else delete holder[this.key];
    if (Object.keys(holder).length === 0) this.parent.set(undefined);
  }

  /** It keeps its position among its neighbours. */
  rename(key) {
    const entries = Object.entries(this.parent.value);
    this.parent.set(inOrder(entries.map(([name, value]) => [name === this.key ? key : name, value])));
    this.key = key;
  }
}
