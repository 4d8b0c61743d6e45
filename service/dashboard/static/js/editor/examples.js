// What there is to open: blank problems, the user's drafts and the catalogue's ready requests.
// They are a list beside the editor, or a menu on a narrow screen.

import { withQuery } from "../api.js";
import { fill, h } from "../dom.js";
import { isWritten } from "../form/problems.js";
import { moment } from "../format.js";
import { field } from "../parts/layout.js";
import { blankProblems } from "./blanks.js";
import { captions } from "./captions.js";
import { discard, drafts } from "./drafts.js";

export class Examples {
  #draftLinks = h("div.drafts");
  #draftOptions = h("optgroup", { label: "Your drafts" });
  #discardOpen = h("div");
  #current = null;

  /** `onchoose` hears of an example, which has a `request`, or of a draft, which has a `text`. */
  constructor(catalogue, onchoose) {
    const [written, builtIn] = [true, false].map((wanted) =>
      catalogue.items.filter(({ type }) => isWritten(type) === wanted),
    );
    const blanks = { title: "A blank problem", examples: blankProblems(builtIn.map(({ type }) => type)) };
    const groups = [
      { title: "Built-in problems", examples: builtIn.flatMap((entry) => entry.examples) },
      ...written,
      { title: "Studies", examples: catalogue.studies },
    ].filter((group) => group.examples.length > 0);
    this.all = [...groups, blanks].flatMap((group) => group.examples);
    Object.assign(this, { onchoose, studies: catalogue.studies });

    const links = ({ examples }) => examples.map((example) => this.#link(example));
    this.list = h(
      "nav.card.examples",
      { "aria-label": "Examples" },
      [h("h3", blanks.title), h("div.blanks", links(blanks)), this.#draftLinks],
      groups.map((group) => [h("h3", group.title), links(group)]),
    );
    const options = ({ title, examples }) => h("optgroup", { label: title }, examples.map(option));
    const onchange = () => onchoose(this.find(this.select.value));
    this.select = h("select", { onchange }, options(blanks), this.#draftOptions, groups.map(options));
    this.menu = h("div.example-menu", field("Open", this.select), this.#discardOpen);
  }

  /** An unknown id gives the first example, and `study` the first study. */
  find(id) {
    const found = [...this.all, ...drafts()].find((example) => example.id === id);
    return found ?? (id === "study" ? this.studies[0] : null) ?? this.all[0];
  }

  mark(id) {
    const moved = id !== this.#current;
    this.#current = id;
    this.#showDrafts();
    this.select.value = id ?? "";
    for (const link of this.list.querySelectorAll("a")) {
      link.ariaCurrent = link.dataset.id === id ? "true" : null;
      if (moved && link.ariaCurrent && link.offsetTop > this.list.scrollTop + this.list.clientHeight) {
        this.list.scrollTop = link.offsetTop - this.list.clientHeight / 2;
      }
    }
  }

  #link({ id, title }, ...more) {
    const onclick = (event) => {
      if (event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      this.onchoose(this.find(id), { byKeyboard: event.detail === 0 });
    };
    return h("a", { href: withQuery("#/", { example: id }), "data-id": id, onclick }, title, more);
  }

  #showDrafts() {
    const kept = drafts();
    const captioned = captions(kept);
    const details = ({ id, saved }) => [captioned.get(id), moment(saved)].filter(Boolean);
    const entry = (draft) =>
      h(
        "div.draft",
        this.#link(
          draft,
          details(draft).map((detail) => h("small", { title: detail }, detail)),
        ),
        this.#discardButton(draft, "×"),
      );
    const choice = (draft) => option({ id: draft.id, title: [draft.title, ...details(draft)].join(" · ") });
    const open = kept.find(({ id }) => id === this.#current);
    fill(this.#draftLinks, kept.length > 0 && [h("h3", "Your drafts"), h("div.shelf", kept.map(entry))]);
    fill(this.#draftOptions, kept.map(choice)).hidden = kept.length === 0;
    fill(this.#discardOpen, open && this.#discardButton(open, "Discard"));
  }

  #discardButton(draft, label) {
    const onclick = () => {
      if (!confirm(`Discard the draft “${draft.title}”?`)) return;
      discard(draft);
      this.mark(this.#current);
    };
    return h(
      "button.quiet.small",
      { type: "button", "aria-label": `Discard ${draft.title}`, onclick },
      label,
    );
  }
}

const option = ({ id, title }) => h("option", { value: id }, title);
