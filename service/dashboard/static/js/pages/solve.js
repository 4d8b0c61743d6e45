// Write a problem, or edit an example, and submit it as a job or a study.

import { get, path } from "../api.js";
import { fill } from "../dom.js";
import { Desk } from "../editor/desk.js";
import { lastOpen, useDraftsOf } from "../editor/drafts.js";
import { copyOf } from "../editor/requests.js";
import { keyOwner } from "../parts/key-owner.js";
import { filePicker, heading } from "../parts/layout.js";

export async function solvePage({ root, query, signal }) {
  const earlier = query.get("job") && (await get(path("jobs", query.get("job")), signal));
  const [catalogue, owner] = await Promise.all([get(path("problems"), signal), keyOwner()]);
  signal.throwIfAborted();
  useDraftsOf(owner);
  const desk = new Desk(catalogue);
  const about = ["Write your own, or edit an example. No initial guess or tuning is needed."];
  const actions = filePicker("button", "Open a file", ".json,.json5,.jsonc,.yaml,.yml,.toml", (file) =>
    desk.open(file),
  );
  fill(root, heading("Solve a problem", { about, actions }), desk.element);

  if (earlier) desk.choose({ request: copyOf(earlier) });
  else if (lastOpen() && !query.has("example")) desk.choose(lastOpen());
  else desk.choose(desk.examples.find(query.get("example")));
  // From here on the draft holds the text, so that a reload or the Back button keeps the edits.
  history.replaceState(null, "", "#/");
}
