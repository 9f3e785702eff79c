// One meter: its detail, and the buttons for what can be done at it.

/** @import { Detail, EntryKind, Fact, Meter } from "./types.js" */

import { address } from "./api.js";
import { el, fill, icon, part, setPressed, setText, showFacts, update } from "./dom.js";
import { startEntry } from "./entry.js";
import { age, idOf, joined, placeOf, warningsOf, words } from "./format.js";
import { feed } from "./live.js";
import { go, goUp, onNavigation, openMeter, view } from "./navigation.js";
import { onOutbox, unsaved } from "./outbox.js";
import { showSignal } from "./signal.js";

/** @type {Detail | undefined} */
let shown;

/** @type {Record<string, string>} */
const STATUS_ICONS = { not_heard: "absent", no_key: "key", wrong_key: "key", manual: "pen" };

/**
 * Shape as well as colour tells the states apart, for sunlight and for the colour-blind.
 * @param {Meter} meter
 */
export function badge(meter) {
  const name = STATUS_ICONS[meter.status] ?? (meter.is_read ? "check" : "wait");
  const tone = meter.is_read ? "good" : meter.status === "not_heard" ? "absent" : "warn";
  return el("span", { class: `badge ${tone}` }, icon(name));
}

/**
 * A list of values is easier to read with one on each line.
 * @param {Fact} fact
 * @returns {Fact}
 */
function inLines([label, text]) {
  return [label, ["Reading", "Route", "More"].includes(label) ? text.replaceAll(", ", "\n") : text];
}

/** @param {Detail} detail */
function show(detail) {
  shown = detail;
  const { meter } = detail;
  const [place, warnings] = [placeOf(meter), warningsOf(meter).join(", ")];
  const kind = joined(meter.manufacturer, words(meter.medium ?? ""));
  setText(part("meter-title"), place || idOf(meter));
  setText(part("meter-about"), joined(place && idOf(meter), kind));
  const isHeard = meter.age_s !== undefined && meter.status !== "manual";
  fill(
    part("meter-status"),
    badge(meter),
    el("b", {}, meter.status_text),
    isHeard && el("span", {}, "heard ", age(meter.age_s ?? 0), " ago"),
  );
  setText(part("meter-value"), meter.value ?? "");
  setText(part("meter-advice"), meter.advice ?? "");
  fill(part("meter-warnings"), warnings && icon("alert"), warnings);
  // The warnings stand above already.
  const facts = detail.facts.filter(([label]) => label !== "Check");
  showFacts(part("meter-facts"), facts.map(inLines));
  part("do-reading").classList.toggle("primary", !meter.is_read);
  showUnsaved();
  showSignal(detail);
  part("meter").classList.remove("loading");
}

/** @param {string} reason */
function gone(reason) {
  shown = undefined;
  part("meter").classList.add("loading");
  setText(part("meter-title"), "No such meter");
  setText(part("meter-about"), reason);
}

function showUnsaved() {
  const entries = unsaved().filter((entry) => entry.meter === view().meter);
  const lines = entries.map(({ kind, fields }) => {
    const text = Object.values(fields).filter(Boolean).join(", ") || "taken back";
    return el("p", { class: "banner warn" }, icon("wait"), `Not saved yet: ${kind} ${text}`);
  });
  update(part("meter-unsaved"), lines);
}

/** @param {EntryKind} kind */
export function enter(kind) {
  if (shown) startEntry(kind, shown.meter);
}

/**
 * Shows what the list knew of a meter until its detail comes, which without a link is not soon.
 * A reading can be typed in all the same.
 * @param {Meter} meter
 */
export function showMeter(meter) {
  openMeter(meter.ref);
  if (!shown) show({ meter, facts: [] });
}

export function toggleSignal() {
  if (view().signal) goUp();
  else go({ ...view(), signal: "1" });
}

onNavigation(() => {
  const { meter, signal } = view();
  if (shown?.meter.ref !== meter) {
    shown = undefined;
    part("meter").classList.add("loading");
    setText(part("meter-title"), "");
    setText(part("meter-about"), "");
  }
  part("meter").hidden = meter === undefined;
  part("meter-detail").hidden = signal !== undefined;
  part("meter-signal").hidden = signal === undefined;
  setPressed(part("do-signal"), signal !== undefined);
});
onOutbox(showUnsaved);

part("do-back").onclick = goUp;
part("do-signal").onclick = toggleSignal;
part("do-reading").onclick = () => enter("reading");
part("do-note").onclick = () => enter("note");
part("do-exchange").onclick = () => enter("exchange");

feed({
  url: () => view().meter !== undefined && address("meter", { ref: view().meter }),
  show,
  gone,
});
