import { storedKey, storeKey } from "../api.js";
import { fill, h } from "../dom.js";
import { field, notice } from "../parts/layout.js";

export function keyPage({ root, query }) {
  const refused = query.get("then") === "solve";
  fill(root, keyForm({ refused, done: () => (location.hash = refused ? "#/" : "#/jobs") }));
}

/** `refused` says that the service has just answered 401. */
export function keyForm({ refused, done }) {
  document.title = "API key · Extremal";
  const key = h("input", {
    type: "password",
    required: true,
    autocomplete: "off",
    pattern: String.raw`\s*[!-~]+\s*`,
    title: "A key has ASCII letters, digits and signs, and no spaces",
  });
  const remember = h("input", { type: "checkbox" });
  const use = (value) => {
    storeKey(value, remember.checked);
    done();
  };
  const onsubmit = (event) => {
    event.preventDefault();
    use(key.value.trim());
  };
  setTimeout(() => key.focus());
  return h(
    "form.card.stack.key-form",
    { onsubmit },
    h("h1", refused ? "This service needs an API key" : "API key"),
    refused && storedKey() && notice("bad", "Refused.", "The service does not know that key."),
    h("p.muted", "Whoever runs the service hands out the keys. Each key sees only its own jobs and drafts."),
    field("Key", key),
    h("label.option", remember, "Remember it on this device, not only in this tab"),
    h(
      "div.actions",
      h("button.primary", "Use this key"),
      storedKey() && h("button", { type: "button", onclick: () => use(null) }, "Forget the current key"),
    ),
  );
}
