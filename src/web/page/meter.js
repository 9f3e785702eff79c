// One meter: its detail, and the buttons for what can be done at it.

/** @import { Detail, EntryKind, Fact, Meter } from "./types.js" */

import { address } from "./api.js";
import { copy, meterOf, received } from "./copy.js";
import * as dom from "./dom.js";
import { el, icon, part, setText, update } from "./dom.js";
import { startEntry } from "./entry.js";
import * as format from "./format.js";
import { amount, day, joined, named } from "./format.js";
import { hasWords, t } from "./language.js";
import { feed, live, onRefresh } from "./live.js";
import { go, goUp, onNavigation, openMeter, view } from "./navigation.js";
import { contentOf, onOutbox, unsaved } from "./outbox.js";
import { showSignal } from "./signal.js";
import { needsVisit, noteNobodyHome, openNextMissing } from "./visit.js";

/** @type {Record<string, string>} */
const STATUS_ICONS = { not_heard: "absent", no_key: "key", wrong_key: "key", manual: "pen" };
/** The receiver's facts that the page gives in the reader's own words. */
const WORDED_FACTS = ["Check", "Accepted", "Exchange", "Note", "Name", "Route", "Time"];

/** @type {Detail | undefined} What the receiver has said of the open meter, or its row. */
let detail;
/** @type {string | undefined} */
let openRef;
let [isGone, shownRevision] = [false, 0];

const openedMeter = () => meterOf(view().meter) ?? detail?.meter;

/**
 * Shape as well as colour tells the states apart, for sunlight and for the colour-blind.
 * @param {Meter} meter
 */
export function badge(meter) {
  const name = STATUS_ICONS[meter.status] ?? (meter.is_read ? "check" : "wait");
  const tone = meter.is_read ? "good" : meter.status === "not_heard" ? "absent" : "warn";
  return el("span", { class: `badge ${name === "key" ? "" : tone}` }, icon(name));
}

/**
 * @param {Meter} meter
 * @returns {Fact[]}
 */
function plainFacts(meter) {
  const date = live.state?.round?.billing_date;
  const used = meter.consumption && amount({ value: meter.consumption, unit: meter.unit });
  const time = meter.time ?? meter.last_heard;
  const typed = [meter.typed !== meter.value && meter.typed, ...(meter.typed_for_days ?? [])];
  /** @type {[string, string | false | undefined][]} */
  const facts = [
    [t("meter.billed"), date && meter.billed && format.readingOf(`${meter.billed}@${date}`)],
    [t("meter.previous"), meter.previous && amount(meter.previous)],
    [t("meter.used"), used && (date ? t("meter.up_to", { value: used, date: day(date) }) : used)],
    [t("meter.typed"), joined(...typed.map((text) => text && format.readingOf(text)))],
    [t("meter.time"), time && format.moment(time)],
    [t("entry.exchange"), meter.exchange && format.exchangeOf(meter.exchange)],
    [t("entry.note"), meter.note],
    [t("meter.route"), meter.route?.replaceAll(", ", "\n")],
  ];
  return facts.flatMap(([label, text]) => (text ? [[label, text]] : []));
}

/**
 * @param {Fact} fact In English. A list of values is easier to read with one on each line.
 * @returns {Fact}
 */
function technicalFact([label, text]) {
  const local = format.withLocalMarks(text);
  return [label, ["Reading", "More"].includes(label) ? local.replaceAll(", ", "\n") : local];
}

/** @param {Meter} meter Its alarms, and its flags, each of which can be ticked off. */
function warnings(meter) {
  /** @type {(flag: string, isAccepted: boolean) => HTMLElement} */
  const flagButton = (flag, isAccepted) => {
    const text = joined(named("flag", flag), meter.accepted?.[flag]);
    const attributes = { class: `banner ${isAccepted ? "done" : "warn"}`, "data-key": flag };
    const button = el(
      "button",
      { ...attributes, type: "button" },
      icon(isAccepted ? "check" : "alert"),
      el("span", {}, text),
      el("u", {}, isAccepted ? t("meter.ticked_off") : t("entry.accept")),
    );
    button.onclick = () => enter("accept", flag);
    return button;
  };
  const alarms = format.warningsOf({ ...meter, flags: [] }).join(", ");
  const doubt = (/** @type {import("./types.js").Coded} */ it) =>
    el("p", {}, format.sentence("question", { code: "doubted", doubt: it }));
  return [
    ...(alarms ? [el("p", { class: "banner warn" }, icon("alert"), el("span", {}, alarms))] : []),
    ...(meter.flags ?? []).map((flag) => flagButton(flag, false)),
    ...(meter.doubts ?? []).map(doubt),
    ...Object.keys(meter.accepted ?? {}).map((flag) => flagButton(flag, true)),
  ];
}

function showUnsaved() {
  const entries = unsaved().filter((entry) => entry.meter === view().meter);
  const lines = entries.map((entry) => {
    const text = t("meter.unsaved", { kind: t(`entry.${entry.kind}`), text: contentOf(entry) });
    return el("p", { class: "banner warn" }, icon("wait"), el("span", {}, text));
  });
  update(part("meter-unsaved"), lines);
}

function show() {
  const meter = openedMeter();
  shownRevision = copy.revision;
  part("meter").classList.toggle("loading", !meter);
  if (!meter) {
    const isAbsent = isGone || (live.link !== "live" && copy.isWhole);
    setText(part("meter-title"), isAbsent ? t("meter.none") : t("meter.title"));
    return setText(part("meter-about"), "");
  }
  const place = format.placeOf(meter);
  const kind = joined(meter.manufacturer, named("medium", meter.medium ?? ""));
  setText(part("meter-title"), place || format.idOf(meter));
  setText(part("meter-about"), joined(place && format.idOf(meter), kind));
  const heardMs = meter.status === "manual" ? undefined : meter.heard_ms;
  dom.fill(
    part("meter-status"),
    badge(meter),
    el("b", {}, format.statusOf(meter)),
    heardMs !== undefined && el("span", {}, `${t("meter.heard")} `, format.age(heardMs)),
  );
  setText(part("meter-value"), meter.value ? amount(meter.value) : "");
  const advice = `${live.state?.round ? "advice" : "advice.list"}.${meter.status}`;
  setText(part("meter-advice"), !meter.is_read && hasWords(advice) ? t(advice) : "");
  update(part("meter-warnings"), warnings(meter));
  dom.showFacts(part("meter-facts"), plainFacts(meter));
  const facts = (detail?.facts ?? []).filter(([label]) => !WORDED_FACTS.includes(label));
  dom.showFacts(part("meter-technical"), facts.map(technicalFact));
  part("meter-details").hidden = facts.length === 0;
  const overrules = meter.status === "read" && meter.value && !meter.refuses_reading;
  const lacksValue = meter.flags?.includes("no_billing_value");
  setText(part("do-reading-text"), overrules && !lacksValue ? t("do.overrule") : t("do.reading"));
  part("do-reading").classList.toggle("primary", !meter.is_read);
  part("do-nobody").hidden = !needsVisit(meter);
  showUnsaved();
  showSignal(detail ?? { meter, facts: [] });
}

/**
 * @param {EntryKind} kind
 * @param {string} [flag]
 */
export function enter(kind, flag) {
  const meter = openedMeter();
  if (meter) startEntry(kind, meter, flag);
}

export function openNext() {
  const meter = openedMeter();
  if (meter) openNextMissing(meter);
}

/** @param {Meter} meter What the list knew of it is shown until its detail comes. */
export function showMeter(meter) {
  openMeter(meter.ref);
  detail ??= { meter, facts: [] };
  show();
}

export function toggleSignal() {
  if (view().signal) goUp();
  else go({ ...view(), signal: "1" });
}

/** @param {string | undefined} closed On a phone, whatever had the focus has just been hidden. */
function moveFocus(closed) {
  if (openRef !== undefined) return part("meter-title").focus();
  const rows = [...part("meters-rows").querySelectorAll("button")].filter(dom.isVisible);
  const row = rows.find((row) => row.dataset.meter === closed);
  if (!part("tabs").contains(document.activeElement)) {
    (row ?? document.querySelector("section:not([hidden]) h2"))?.focus();
  }
}

onNavigation(() => {
  const [{ meter, signal }, before] = [view(), openRef];
  if (meter !== before) [openRef, detail, isGone] = [meter, undefined, false];
  part("meter").hidden = meter === undefined;
  part("meter-detail").hidden = signal !== undefined;
  part("meter-signal").hidden = signal === undefined;
  dom.setPressed(part("do-signal"), signal !== undefined);
  if (meter !== undefined) show();
  if (meter === before) return;
  if (meter !== undefined) dom.ignoreTapsBriefly(part("meter-detail"));
  moveFocus(before);
});
onRefresh(() => view().meter !== undefined && shownRevision !== copy.revision && show());
onOutbox(showUnsaved);

part("do-back").onclick = goUp;
part("do-signal").onclick = toggleSignal;
part("do-next").onclick = openNext;
part("do-reading").onclick = () => enter("reading");
part("do-note").onclick = () => enter("note");
part("do-exchange").onclick = () => enter("exchange");
part("do-nobody").onclick = () => {
  const meter = openedMeter();
  dom.ignoreTapsBriefly(part("meter-detail"));
  if (meter) noteNobodyHome(meter);
};

feed({
  url: () => view().meter !== undefined && address("meter", { ref: view().meter }),
  show(/** @type {Detail} */ fetched) {
    received(fetched.meter);
    detail = fetched;
    show();
  },
  gone() {
    [detail, isGone] = [undefined, true];
    show();
  },
});
