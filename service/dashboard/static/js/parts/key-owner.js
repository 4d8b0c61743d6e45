// Whose key is in use.

import { get, path, storedKey } from "../api.js";
import { fill } from "../dom.js";

let known = null;

/** The key's name, or null on a service without keys. The service is asked once for each key. */
export async function keyOwner() {
  const key = storedKey();
  if (known?.key !== key) known = { key, name: (await get(path("key"))).name };
  return known.name;
}

/** A missing or refused key is for the page to report. */
export async function showKeyOwner(link) {
  const name = storedKey() && (await keyOwner().catch(() => null));
  fill(link, name ? `Key: ${name}` : "API key");
}
