import { path } from "../api.js";
import { fill, h } from "../dom.js";
import { count, moment } from "../format.js";
import { badge, empty, heading, refill, studyTitle, table } from "../parts/layout.js";
import { Listing } from "../parts/listing.js";

const deletions = ({ deleted_jobs: gone }) => gone > 0 && h("div.muted.fine", `and ${count(gone)} deleted`);

const COLUMNS = [
  ["Name", (study) => h("a", { href: `#/studies/${study.id}` }, studyTitle(study)), ".name"],
  ["Status", (study) => badge(study.status)],
  ["Jobs", (study) => [count(study.counts.total), deletions(study)], ".numeric"],
  ["Succeeded", (study) => count(study.counts.succeeded ?? 0), ".numeric.optional"],
  ["Failed", (study) => count(study.counts.failed ?? 0), ".numeric.optional"],
  ["Submitted", (study) => moment(study.created_at), ".muted.optional"],
];

export async function studiesPage({ root, signal }) {
  const content = h("div");
  const start = h("a.button.primary", { href: "#/?example=study" }, "Start a study");
  const none = empty(
    "No studies yet",
    "A study runs one problem over seeds, strategies, meshes or parameters, and sums up the results.",
  );
  const listing = new Listing(path("studies"), signal, (items) => {
    refill(content, items.length ? h("div.card.flush", table("Studies", COLUMNS, items)) : none);
  });
  await listing.load();
  fill(root, heading("Studies", { actions: start }), content, listing.footer);
  await listing.keepFresh();
}
