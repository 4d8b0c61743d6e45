// What the user has typed. Every edited request stays in this browser until it is discarded.
//
// A draft is {id, text, title, example, claim, saved}. It has no id until its first edit.

const [PREFIX, OPEN] = ["extremal.draft.", "extremal.draft"];

// Those that the browser had no room for.
const unsaved = new Map();
addEventListener("beforeunload", (event) => unsaved.size > 0 && event.preventDefault());

let open = null;

const stored = (id) => unsaved.get(id) ?? JSON.parse(localStorage.getItem(PREFIX + id));

/** The latest first. */
export function drafts() {
  const keys = Object.keys(localStorage).filter((key) => key.startsWith(PREFIX));
  const ids = new Set([...keys.map((key) => key.slice(PREFIX.length)), ...unsaved.keys()]);
  return [...ids].map(stored).sort((a, b) => b.saved - a.saved);
}

/** The draft that this tab had open. */
export const lastOpen = () => open ?? JSON.parse(sessionStorage.getItem(OPEN));

export function setOpen(draft) {
  open = draft;
  try {
    sessionStorage.setItem(OPEN, JSON.stringify(draft));
  } catch {
    sessionStorage.removeItem(OPEN);
  }
  return draft;
}

/** Returns the draft with its changes. If another tab has changed it meanwhile, both versions are kept. */
export function save(draft, changes) {
  const own = draft.id && stored(draft.id)?.text === draft.text;
  const id = own ? draft.id : crypto.getRandomValues(new Uint32Array(2)).join("-");
  const saved = { ...draft, ...changes, id, saved: Date.now() };
  try {
    localStorage.setItem(PREFIX + id, JSON.stringify(saved));
    unsaved.delete(id);
  } catch {
    unsaved.set(id, saved);
  }
  return setOpen(saved);
}

export const isKept = (draft) => !unsaved.has(draft.id);

export function discard({ id }) {
  localStorage.removeItem(PREFIX + id);
  unsaved.delete(id);
}
