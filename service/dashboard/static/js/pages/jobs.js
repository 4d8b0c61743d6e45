import { get, path, withQuery } from "../api.js";
import { fill, h } from "../dom.js";
import { capital } from "../format.js";
import { toast } from "../parts/feedback.js";
import { JobTable } from "../parts/job-table.js";
import { empty, field, heading, menu } from "../parts/layout.js";
import { Listing } from "../parts/listing.js";

const FILTERS = ["name", "status", "type", "tag", "study"];
const STATUSES = ["queued", "running", "succeeded", "failed", "cancelled"];

export async function jobsPage({ root, query, signal }) {
  const filters = Object.fromEntries(FILTERS.map((name) => [name, query.get(name)]));
  const asked = () => ({ ...filters, ignore_case: Boolean(filters.tag) });
  const jobs = new JobTable(signal);
  const why = h("span");
  const rows = h("div.card.flush", jobs.element);
  const none = empty(
    "No jobs yet",
    "Solve a problem, and it appears here.",
    h("a.button.primary", { href: "#/" }, "Solve a problem"),
  );
  const noMatch = empty("No job matches", why, h("a.button", { href: "#/jobs" }, "Clear the filters"));
  const listing = new Listing(path("jobs"), signal, (items, faults) => {
    const filtered = Object.values(filters).some(Boolean);
    rows.hidden = items.length === 0;
    none.hidden = items.length > 0 || filtered;
    noMatch.hidden = items.length > 0 || !filtered;
    const refusals = faults.map(({ parameter, detail }) => `${capital(parameter)}: ${detail}`);
    fill(why, refusals.join(" ") || "No job passes these filters.");
    return jobs.show(items);
  });
  const [catalogue] = await Promise.all([get(path("problems"), signal), listing.load(asked())]);

  const form = filterForm(
    filters,
    catalogue.items.map((entry) => entry.type),
  );
  form.addEventListener("input", ({ target }) => {
    filters[target.name] = target.value.trim();
    history.replaceState(history.state, "", withQuery("#/jobs", filters));
    listing.load(asked()).catch((error) => signal.aborted || toast(error.message));
  });
  const about = [
    filters.study && h("a", { href: `#/studies/${encodeURIComponent(filters.study)}` }, "Of one study"),
  ];
  fill(
    root,
    heading("Jobs", { about, actions: jobs.ticks.element }),
    form,
    rows,
    none,
    noMatch,
    listing.footer,
  );
  await listing.keepFresh();
}

function filterForm(filters, types) {
  const choice = (name, values, label) =>
    menu({ name }, [["", "Any"], ...values.map((value) => [value, label(value)])], filters[name]);
  const search = (name) => h("input", { name, type: "search", value: filters[name], placeholder: "Any" });
  return h(
    "div.filters",
    { role: "search" },
    field("Name", search("name")),
    field("Status", choice("status", STATUSES, capital)),
    field("Problem", choice("type", types, String)),
    field("Tag", search("tag")),
  );
}
