// What the user has typed. Every edited request stays in this browser until it is discarded.
//
// A draft is {id, owner, text, title, example, claim, saved}. It has no id until its first edit. `owner` is the
// name of the key that was in use, or null on a service without keys.

const [PREFIX, OPEN] = ["extremal.draft.", "extremal.draft"];

// Those that the browser had no room for.
const unsaved = new Map();
addEventListener("beforeunload", (event) => unsaved.size > 0 && event.preventDefault());

let open = null;
let owner = null;

const stored = (id) => unsaved.get(id) ?? JSON.parse(localStorage.getItem(PREFIX + id));

function everyones() {
  const keys = Object.keys(localStorage).filter((key) => key.startsWith(PREFIX));
  const ids = new Set([...keys.map((key) => key.slice(PREFIX.length)), ...unsaved.keys()]);
  return [...ids].map(stored);
}

/** From now on, only this key's drafts are seen. Those of a release that kept no owner become its own. */
export function useDraftsOf(name) {
  owner = name;
  for (const draft of everyones()) if (draft.owner === undefined) store({ ...draft, owner });
}

/** The latest first. */
export const drafts = () =>
  everyones()
    .filter((draft) => draft.owner === owner)
    .sort((a, b) => b.saved - a.saved);

/** The draft that this tab had open, unless that was under another key. */
export function lastOpen() {
  const draft = open ?? JSON.parse(sessionStorage.getItem(OPEN));
  return draft?.owner === owner ? draft : null;
}

export function setOpen(draft) {
  open = { ...draft, owner };
  try {
    sessionStorage.setItem(OPEN, JSON.stringify(open));
  } catch {
    sessionStorage.removeItem(OPEN);
  }
  return open;
}

/** Returns the draft with its changes. If another tab has changed it meanwhile, both versions are kept. */
export function save(draft, changes) {
  const own = draft.id && stored(draft.id)?.text === draft.text;
  const id = own ? draft.id : crypto.getRandomValues(new Uint32Array(2)).join("-");
  const saved = { ...draft, ...changes, id, saved: Date.now() };
  store(saved);
  return setOpen(saved);
}

function store(draft) {
  try {
    localStorage.setItem(PREFIX + draft.id, JSON.stringify(draft));
    unsaved.delete(draft.id);
  } catch {
    unsaved.set(draft.id, draft);
  }
}

export const isKept = (draft) => !unsaved.has(draft.id);

export function discard({ id }) {
  localStorage.removeItem(PREFIX + id);
  unsaved.delete(id);
}
