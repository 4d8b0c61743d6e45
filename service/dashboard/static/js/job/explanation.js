// What limits the result: the largest effects in sentences and, on request, every sensitivity and the costates.

import { Figures } from "../charts/figure.js";
import { costateFigures } from "../charts/explained.js";
import { fill, h, prose } from "../dom.js";
import { MISSING, number } from "../format.js";
import { own } from "../json.js";
import { card, note, onRequest, table } from "../parts/layout.js";

const LEADING = 3;
const PER_UNIT =
  "The change of the best objective for a unit more of each number. It is 0 for a limit that does not bind.";
const COSTATE = "A costate is the change of the best objective for a unit added to its state at that time.";

export function effectsCard({ result }) {
  const keys = Object.keys(result?.sensitivities ?? {});
  if (keys.length === 0) return null;
  const leading = (result.effects ?? []).slice(0, LEADING).map(({ sentence }) => h("li", prose(sentence)));
  // A fit's page has no use for a card that names no limit.
  if (leading.length === 0 && result.uncertainty) return null;
  const unknown = keys.filter((key) => result.sensitivities[key] === null);
  return card(
    "What limits the result",
    leading.length > 0 && h("ul.sentences", leading),
    leading.length === 0 && note(prose(whyNone(result, unknown))),
    onRequest(
      unknown.length > 0
        ? `All sensitivities (${unknown.length} of ${keys.length} unknown)`
        : "All sensitivities",
      (body) => fill(body, note(PER_UNIT), sensitivityTable(result)),
    ),
  );
}

function whyNone({ sensitivities, unexplained }, unknown) {
  if (unknown.length === 0) return "No number of the problem has an effect worth naming.";
  const reasons = new Set(unknown.map((key) => own(unexplained, key)).filter(Boolean));
  const shared = unknown.length === Object.keys(sensitivities).length && reasons.size === 1;
  return shared ? [...reasons][0] : "No effect is known. The list says why.";
}

/** Those with the largest effects come first. */
function sensitivityTable({ sensitivities, effects = [], unexplained }) {
  const effectOf = new Map(effects.map((effect) => [effect.key, effect]));
  const keys = new Set([...effectOf.keys(), ...Object.keys(sensitivities)]);
  const name = (key) => [
    h("code", key.replace(/^problem\./, "")),
    own(unexplained, key) && h("div.note", prose(unexplained[key])),
  ];
  const columns = [
    ["Number", name, ".name"],
    [
      "For a unit more",
      (key) => (sensitivities[key] === null ? "unknown" : number(sensitivities[key], 5)),
      ".numeric",
    ],
    [
      "For 1% more in size",
      (key) => (effectOf.has(key) ? number(effectOf.get(key).change, 3) : MISSING),
      ".numeric",
    ],
  ];
  return h("div.compact", table("Sensitivities", columns, [...keys]));
}

export function costatesCard({ result }, { shown, fileName, signal }) {
  if (result?.costates === undefined) return null;
  const reason = result.unexplained?.costates;
  const fillIn = (body) => {
    const figures = new Figures(fileName, signal);
    fill(body, note(COSTATE), reason && note(prose(reason)), figures.element);
    const draw = () => figures.show(costateFigures(shown.runs, shown.lead));
    shown.addEventListener("change", draw);
    draw();
  };
  return h("section.card", onRequest(result.costates ? "Costates" : "Costates: there are none", fillIn));
}
