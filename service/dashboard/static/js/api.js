// The HTTP API. Everything goes through fetch, because EventSource and links cannot carry a key.

import { saveFile } from "./dom.js";
import { parseJson } from "./json.js";

const STORED_KEY = "extremal.key";

export const storedKey = () => sessionStorage.getItem(STORED_KEY) ?? localStorage.getItem(STORED_KEY);

export function storeKey(key, remember) {
  sessionStorage.removeItem(STORED_KEY);
  localStorage.removeItem(STORED_KEY);
  if (key) (remember ? localStorage : sessionStorage).setItem(STORED_KEY, key);
}

/** `status` is 0 when nothing answered. */
export class ApiError extends Error {
  constructor(status, problem) {
    super(problem.detail ?? `The service answered with status ${status}.`);
    Object.assign(this, { status, problem, faults: problem.errors ?? [] });
  }

  get passing() {
    return this.status === 0 || this.status === 429 || this.status >= 502;
  }
}

export const unreachable = () =>
  new ApiError(0, { detail: "The service does not answer. Check that it is running and can be reached." });

/** Paths are relative, so that a proxy may serve all of this under a prefix. */
export const path = (...parts) => ["v1", ...parts.map(encodeURIComponent)].join("/");

export function withQuery(address, parameters) {
  const query = String(new URLSearchParams(Object.entries(parameters).filter(([, value]) => value)));
  return query ? `${address}?${query}` : address;
}

// The Date header counts whole seconds and takes time to arrive, so a smaller difference is no sign of a wrong clock.
const CLOCK_DOUBT_MILLISECONDS = 3000;
let clockOffset = 0;

function noteTime(response) {
  const offset = Date.parse(response.headers.get("Date")) - Date.now();
  clockOffset = Math.abs(offset) > CLOCK_DOUBT_MILLISECONDS ? offset : 0;
}

/** Seconds since one of the service's times, by the service's clock. */
export const secondsSince = (time) => Math.max(0, (Date.now() + clockOffset - Date.parse(time)) / 1000);

async function send(address, { method = "GET", body, type = "application/json", signal } = {}) {
  const headers = {};
  if (storedKey()) headers.Authorization = `Bearer ${storedKey()}`;
  if (body !== undefined) headers["Content-Type"] = type;
  const response = await fetch(address, { method, body, headers, signal, cache: "no-store" }).catch(
    (error) => {
      throw signal?.aborted ? error : unreachable();
    },
  );
  noteTime(response);
  if (!response.ok) throw new ApiError(response.status, await response.json().catch(() => ({})));
  return response;
}

export const get = async (address, signal) => parseJson(await (await send(address, { signal })).text());

export const post = async (address, body, type) =>
  parseJson(await (await send(address, { method: "POST", body, type })).text());

/** A file's bytes as they are: the service finds their encoding. */
export function base64(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.slice(reader.result.indexOf(",") + 1));
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(file);
  });
}

export const remove = (address) => send(address, { method: "DELETE" });

export const download = async (address, name) => saveFile(name, await (await send(address)).blob());

/** Server-sent events as {name, data}, until the service ends the stream or the line drops. */
export async function* events(address, signal) {
  const reader = (await send(address, { signal })).body.pipeThrough(new TextDecoderStream()).getReader();
  let pending = "";
  for (;;) {
    const { value, done } = await reader.read().catch(() => ({ done: true }));
    signal.throwIfAborted();
    if (done) return;
    const blocks = (pending + value).split("\n\n");
    pending = blocks.pop();
    for (const block of blocks) {
      const [name, data] = ["event", "data"].map((field) => block.match(`(?:^|\n)${field}: ?([^\n]*)`)?.[1]);
      if (data) yield { name, data: JSON.parse(data) };
    }
  }
}

export const ended = (item) => !["queued", "running"].includes(item.status);
