// Keeps the fields, the text and the saved draft in step, and submits the text.

import { path, withQuery } from "../api.js";
import { fill, h } from "../dom.js";
import { Form } from "../form/form.js";
import { inFieldWords } from "../form/wording.js";
import { plural } from "../format.js";
import { action } from "../parts/feedback.js";
import { notice } from "../parts/layout.js";
import { claimOf, outgrown, regained } from "./claims.js";
import { isKept, save, setOpen } from "./drafts.js";
import { Editor } from "./editor.js";
import { Examples } from "./examples.js";
import { entryFor, isFit, isStudy, jobIn } from "./requests.js";
import { faultsOf, readRequest, send } from "./sending.js";
import { editable, layOut, parsed, textOf } from "./source.js";

const STUDY = {
  title: "Study",
  statement: "Many jobs at once: “base” with every combination of the values in “vary”, or a list of “jobs”.",
};
const UNKNOWN = { title: "Your request", statement: "" };

export class Desk {
  #title = h("h2");
  #statement = h("p.statement");
  #dropped = h("div");
  #state = h("p.muted.state");
  #verdict = h("span.verdict", { role: "status" });
  #solveButton = action("button.primary", "Solve", () => this.#solve());
  #sweepButton = action("button", "Sweep a parameter", () => this.form.sweep());
  #convertButton = action("button.link", "Convert it from YAML, TOML or JSON with comments.", () =>
    this.#convert(),
  );
  #draft = null;
  #typedAsText = false;

  constructor(catalogue) {
    this.catalogue = catalogue;
    this.examples = new Examples(catalogue, (example, how) => this.choose(example, how));
    this.editor = new Editor(() => this.#retyped());
    this.form = new Form(catalogue, (request) => {
      this.#typedAsText = false;
      this.#write(request);
    });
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
    fill(this.#title);
    this.form.show({});
    this.form.show(editable(this.editor.text));
    this.#describe();
    // Tab would otherwise have to pass every later example.
    if (byKeyboard) this.element.querySelector("input:enabled, textarea").focus();
  }

  /** A file that cannot be read is opened as text, with its fault marked, so that it can be mended here. */
  async open(file) {
    try {
      this.choose({ text: layOut(await readRequest(file)) });
      this.#save();
    } catch (error) {
      if (![400, 422].includes(error.status)) return this.#showFaults(faultsOf(error));
      this.choose({ text: await textOf(file), title: file.name });
      this.#retyped();
      this.#showFaults(faultsOf(error));
    }
  }

  async #convert() {
    try {
      this.#replace(await readRequest(this.editor.text));
    } catch (error) {
      this.#showFaults(faultsOf(error));
    }
  }

  #retyped() {
    this.#typedAsText = true;
    this.form.show(editable(this.editor.text));
    this.#save();
  }

  #write(request) {
    if (outgrown(request, this.#draft.claim)) this.#dropExact(request);
    else if (regained(request, this.#draft.claim)) this.#restoreExact(request);
    this.editor.text = layOut(request);
    this.#save();
  }

  #dropExact(request) {
    delete jobIn(request).exact;
    this.#draft.claim.dropped = true;
    const insist = () => {
      const now = editable(this.editor.text);
      if (!jobIn(now)) return;
      this.#restoreExact(now);
      this.#draft.claim = null;
      this.#replace(now);
    };
    const button = h("button.link", { type: "button", onclick: insist }, "Put it back");
    fill(
      this.#dropped,
      notice("info", "The problem has changed,", ["so its “exact” answer is dropped. ", button]),
    );
  }

  #restoreExact(request) {
    jobIn(request).exact = JSON.parse(this.#draft.claim.exact);
    this.#draft.claim.dropped = false;
    fill(this.#dropped);
  }

  #replace(request) {
    this.form.show(request);
    this.#write(request);
  }

  #save() {
    const request = parsed(this.editor.text);
    const name = typeof request?.name === "string" && request.name;
    const type = entryFor(request, this.catalogue)?.type;
    const kind = isFit(jobIn(request)?.problem) ? "fit" : type;
    const title = name || (type ? `Unnamed ${kind}` : (this.#draft.title ?? "Unnamed"));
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
    if (this.form.goToUnfinished()) return null;
    // Typing in the text leaves `exact` alone until now, so as not to move the caret.
    const request = editable(this.editor.text);
    if (outgrown(request, this.#draft.claim)) this.#replace(request);
    try {
      const answer = await send(address, this.editor.text, this.catalogue);
      this.#showFaults([]);
      return answer;
    } catch (error) {
      if (error.status === 401) location.hash = "#/key?then=solve";
      this.#showFaults(faultsOf(error));
      return null;
    }
  }

  #showFaults(faults) {
    const inText = this.editor.element.contains(document.activeElement);
    this.editor.showFaults(this.#typedAsText ? faults : faults.map(inFieldWords));
    const goToField = this.form.showFaults(faults);
    if (goToField && !inText) goToField();
    else if (faults.length > 0) this.editor.goTo(faults[0]);
  }
}
