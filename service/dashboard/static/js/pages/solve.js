// Write a problem, or edit an example, and submit it as a job or a study.

import { get, path, post, withQuery } from "../api.js";
import { fill, h } from "../dom.js";
import { isKept, lastOpen, save, setOpen } from "../editor/drafts.js";
import { Editor } from "../editor/editor.js";
import { Examples } from "../editor/examples.js";
import { claimOf, entryFor, isStudy, jobIn, outgrown, withAccuracy } from "../editor/requests.js";
import { editable, layOut, parsed } from "../editor/source.js";
import { Form } from "../form/form.js";
import { plural } from "../format.js";
import { action, toast } from "../parts/feedback.js";
import { filePicker, heading, notice } from "../parts/layout.js";

const STUDY = {
  title: "Study",
  statement: "Many jobs at once: “base” with every combination of the values in “vary”, or a list of “jobs”.",
};
const UNKNOWN = { title: "Your request", statement: "" };

export async function solvePage({ root, query, signal }) {
  const earlier = query.get("job") && (await get(path("jobs", query.get("job")), signal));
  const desk = new Desk(await get(path("problems"), signal));
  const about = ["Write your own, or edit an example. No initial guess or tuning is needed."];
  const actions = filePicker("button", "Open a file", ".json,.json5,.jsonc,.yaml,.yml,.toml", (file) =>
    desk.read(file),
  );
  fill(root, heading("Solve a problem", { about, actions }), desk.element);

  if (earlier) desk.choose({ request: earlier.request });
  else if (lastOpen() && !query.has("example")) desk.choose(lastOpen());
  else desk.choose(desk.examples.find(query.get("example")));
  // From here on the draft holds the text, so that a reload or the Back button keeps the edits.
  history.replaceState(null, "", "#/");
}

/** Keeps the fields, the text and the saved draft in step, and submits the text. */
class Desk {
  #title = h("h2");
  #statement = h("p.statement");
  #dropped = h("div");
  #state = h("p.muted.state");
  #verdict = h("span.verdict", { role: "status" });
  #solveButton = action("button.primary", "Solve", () => this.#solve());
  #sweepButton = action("button", "Sweep a parameter", () => this.form.sweep());
  #convertButton = action("button.link", "Convert it from YAML, TOML or JSON with comments.", () =>
    this.read(this.editor.text),
  );
  #draft = null;

  constructor(catalogue) {
    this.catalogue = catalogue;
    this.examples = new Examples(catalogue, (example, how) => this.choose(example, how));
    this.editor = new Editor(() => this.#retyped());
    this.form = new Form(catalogue, (request) => this.#write(request));
    const onkeydown = (event) => {
      if (event.key === "Enter" && (event.ctrlKey || event.metaKey || event.target.tagName === "INPUT"))
        this.#solveButton.click();
    };
    const check = action("button", "Check", () => this.#check());
    const request = h(
      "section.card",
      { onkeydown },
      this.examples.menu,
      h("div", this.#title, this.#statement),
      this.form.element,
      this.#dropped,
      h(
        "div",
        h("label.editor-label", { for: "request" }, "Request (JSON)"),
        this.editor.element,
        this.#state,
      ),
      h("div.actions.submit", this.#solveButton, check, this.#sweepButton, this.#verdict),
    );
    this.element = h("div.solve", this.examples.list, request);
  }

  /** Opens a draft, or an example. The draft that was open is already saved. */
  choose(chosen, { byKeyboard = false } = {}) {
    const { id: example, request } = chosen;
    this.#draft = setOpen(request ? { example, text: layOut(request), claim: claimOf(request) } : chosen);
    this.editor.text = this.#draft.text;
    fill(this.#dropped);
    this.form.show({});
    this.form.show(editable(this.editor.text));
    this.#describe();
    // Tab would otherwise have to pass every later example.
    if (byKeyboard) this.element.querySelector("input:enabled, textarea").focus();
  }

  /** Opens a file or a text in any format that the service reads. */
  async read(source) {
    try {
      const { document: request } = await post(path("readings", "request"), source, "text/plain");
      this.choose({ request });
      this.#draft.claim = null;
      this.#save();
    } catch (error) {
      toast(error.message);
    }
  }

  #retyped() {
    this.form.show(editable(this.editor.text));
    this.#save();
  }

  #write(request) {
    if (outgrown(request, this.#draft.claim)) this.#dropExact(request);
    this.editor.text = layOut(request);
    this.#save();
  }

  #dropExact(request) {
    const { exact } = jobIn(request);
    delete jobIn(request).exact;
    const restore = () => {
      const now = editable(this.editor.text);
      if (!jobIn(now)) return;
      jobIn(now).exact = exact;
      this.#draft.claim = null;
      fill(this.#dropped);
      this.#replace(now);
    };
    const button = h("button.link", { type: "button", onclick: restore }, "Put it back");
    fill(
      this.#dropped,
      notice("info", "The problem has changed,", ["so its “exact” answer is dropped. ", button]),
    );
  }

  #replace(request) {
    this.form.show(request);
    this.#write(request);
  }

  #save() {
    const request = parsed(this.editor.text);
    const name = typeof request?.name === "string" && request.name;
    const type = entryFor(request, this.catalogue)?.type;
    const title = name || (type ? `Unnamed ${type}` : (this.#draft.title ?? "Unnamed"));
    this.#draft = save(this.#draft, { text: this.editor.text, title });
    this.#describe();
  }

  #about(request) {
    return entryFor(request, this.catalogue) ?? (isStudy(request) ? STUDY : UNKNOWN);
  }

  #describe() {
    const request = editable(this.editor.text);
    if (request || !this.#title.textContent) {
      fill(this.#title, this.#about(request).title);
      fill(this.#statement, this.#about(request).statement);
      fill(this.#solveButton, isStudy(request) ? "Run the study" : "Solve");
    }
    this.#sweepButton.disabled = !entryFor(request, this.catalogue);
    fill(
      this.#state,
      !request && ["The fields wait until this is valid JSON. ", this.#convertButton, " "],
      !isKept(this.#draft) && "This browser has no room for the draft: it lasts only as long as this page.",
    );
    fill(this.#verdict);
    this.examples.mark(this.#draft.id ?? this.#draft.example);
  }

  get #collection() {
    return isStudy(parsed(this.editor.text)) ? "studies" : "jobs";
  }

  async #solve() {
    const collection = this.#collection;
    const accepted = await this.#submit(path(collection));
    if (accepted) location.hash = `#/${collection}/${accepted.id}`;
  }

  async #check() {
    const answer = await this.#submit(withQuery(path(this.#collection), { validate_only: true }));
    if (!answer) return;
    fill(
      this.#verdict,
      answer.jobs ? `Valid: ${plural(answer.jobs.length, "job")}.` : "The request is valid.",
    );
  }

  async #submit(address) {
    if (this.form.unfinished) return this.form.unfinished.focus();
    // Typing in the text leaves `exact` alone until now, so as not to move the caret.
    const request = editable(this.editor.text);
    if (outgrown(request, this.#draft.claim)) this.#replace(request);
    try {
      const answer = await this.#post(address, request);
      this.#showFaults([]);
      return answer;
    } catch (error) {
      if (error.status === 401) location.hash = "#/key?then=solve";
      this.#showFaults(error.faults?.length ? error.faults : [{ detail: error.message }]);
      return null;
    }
  }

  /** Otherwise the text goes as it is, so that the service can place a syntax error or a repeated key. */
  async #post(address, request) {
    const accurate = withAccuracy(request, entryFor(request, this.catalogue));
    try {
      if (accurate) return await post(address, JSON.stringify(accurate));
    } catch (error) {
      if (!error.faults?.some(({ pointer }) => /\/(mesh\/accuracy|solver\/strategy)$/.test(pointer)))
        throw error;
    }
    return post(address, this.editor.text);
  }

  #showFaults(faults) {
    const inText = this.editor.element.contains(document.activeElement);
    this.editor.showFaults(faults);
    const goToField = this.form.showFaults(faults);
    if (goToField && !inText) goToField();
    else if (faults.length > 0) this.editor.goTo(faults[0]);
  }
}
