// The list of meters: a round's in walking order, or all that are heard by their strength.

/** @import { Found, Selection } from "./list.js" */
/** @import { Meter, Meters } from "./types.js" */

import { address } from "./api.js";
import { allMeters, copy, received } from "./copy.js";
import { el, icon, isVisible, part, setText } from "./dom.js";
import { age, amount, flatOf, idOf, joined, named, statusOf, warningsOf } from "./format.js";
import { askForKeys } from "./keys.js";
import { reader, t } from "./language.js";
import { runList } from "./list.js";
import { feed, live, onState, refresh } from "./live.js";
import { badge, showMeter } from "./meter.js";
import { go, onNavigation, view } from "./navigation.js";
import { onOutbox, unsaved } from "./outbox.js";
import { fold, searchIn } from "./search.js";
import { barsOf } from "./signal.js";
import { isMissing, needsVisit, waitsForKey } from "./visit.js";

/** @type {Meter[]} */
let listed = [];
/** @type {{ url: string, data: Meters } | undefined} The latest answer, where there is no round. */
let fetched;
let changes = 0;
/** @type {WeakMap<Meter, { language: string, text: string }>} */
const searchTexts = new WeakMap();

/**
 * @param {Meter} meter
 * @param {Set<string>} waiting The meters with an unsaved entry.
 */
function row(meter, waiting) {
  const title = meter.name || flatOf(meter);
  const kind = joined(meter.serial, !title && meter.manufacturer, named("medium", meter.medium));
  const remark = (/** @type {string[]} */ ...[tone, symbol, text]) =>
    text && el("span", { class: `remark ${tone}` }, icon(symbol), el("span", {}, text));
  const value = meter.value ? amount(meter.value) : statusOf(meter);
  const tone = meter.ref === view().meter ? "row open" : "row";
  return el(
    "button",
    { class: tone, type: "button", "data-key": meter.ref, "data-meter": meter.ref },
    badge(meter),
    el("b", { class: "title" }, title || idOf(meter)),
    el("b", { class: meter.value ? "value" : "value missing" }, value),
    el("span", { class: "about" }, joined(title && idOf(meter), kind)),
    el(
      "span",
      { class: "heard" },
      meter.status === "manual" && statusOf(meter),
      meter.status !== "manual" && meter.heard_ms !== undefined && age(meter.heard_ms),
      barsOf(meter),
    ),
    remark("warning", "alert", warningsOf(meter).join(", ")),
    remark("", "note", meter.note ?? ""),
    waiting.has(meter.ref) && remark("warning", "wait", t("list.unsaved")),
  );
}

/** @param {number} count */
function keysHeading(count) {
  const button = el(
    "button",
    { class: "row", type: "button", "data-key": "keys" },
    el("span", { class: "badge" }, icon("upload")),
    el("b", { class: "title wide" }, t("keys.title")),
    el("span", { class: "about wide" }, t("list.no_visit")),
  );
  button.onclick = askForKeys;
  return [el("h3", { class: "apart" }, t("list.keyless", { count })), button];
}

/**
 * @param {Meter[]} meters
 * @param {number} keyless How many only wait for a key, if those are listed apart.
 */
function rows(meters, keyless = 0) {
  listed = meters;
  const waiting = new Set(unsaved().map((entry) => entry.meter));
  return meters.flatMap((meter, index) => {
    const before = meters[index - 1];
    const startsKeys = keyless > 0 && waitsForKey(meter) && !(before && waitsForKey(before));
    const startsAddress = (meter.address ?? "") !== (startsKeys ? "" : (before?.address ?? ""));
    return [
      ...(startsKeys ? keysHeading(keyless) : []),
      ...(startsAddress ? [el("h3", {}, meter.address || t("list.no_address"))] : []),
      row(meter, waiting),
    ];
  });
}

/** @param {Meter} meter */
function searchText(meter) {
  const known = searchTexts.get(meter);
  if (known?.language === reader.language) return known.text;
  const { id, address, flat, route, ref, name, manufacturer } = meter;
  const parts = [id, address, flat, route, ref.split("/")[0], name, manufacturer];
  const text = fold([...parts, "|", statusOf(meter), ...warningsOf(meter)].join(" "));
  searchTexts.set(meter, { language: reader.language, text });
  return text;
}

/** @type {Record<string, ((meter: Meter) => unknown)[]>} Each filter's groups, in their order. */
const FILTERS = {
  missing: [needsVisit, waitsForKey],
  check: [(meter) => meter.flags || meter.alarms],
  read: [(meter) => meter.is_read],
  all: [isMissing, (meter) => !isMissing(meter)],
};

/** @param {Selection} selection */
function whyEmpty({ search, show }) {
  if (live.state?.round && !copy.isWhole) return t("list.loading");
  if (search) return t("list.no_match", { search });
  if (!live.state?.round?.meters) return t("list.none_heard");
  if (show === "check") return t("list.none_to_check");
  return show === "read" ? t("list.none_read") : t("list.all_read");
}

/**
 * @param {Selection} selection
 * @returns {Found}
 */
function findInRound(selection) {
  const [{ search, show, offset, limit }, here] = [selection, view().address];
  const isHere = (/** @type {Meter} */ meter) => (meter.address ?? "") === here;
  const meters = here === undefined ? allMeters() : allMeters().filter(isHere);
  const found = searchIn(meters, search, searchText);
  const groups = FILTERS[show].map((isIn) => found.filter(isIn));
  const all = groups.reduce((all, group) => all.concat(group));
  const page = rows(all.slice(offset, offset + limit), show === "missing" ? groups[1].length : 0);
  return { matching: all.length, rows: page, whyEmpty: whyEmpty(selection) };
}

/** @param {Selection} selection */
const urlOf = ({ search, offset, limit }) => address("meters", { search, offset, limit });

/**
 * Without a round the receiver searches, as it knows how near a total is to a number off a dial.
 * @param {Selection} selection
 * @returns {Found | undefined}
 */
function findHeard(selection) {
  if (fetched?.url !== urlOf(selection)) {
    return live.link === "live"
      ? undefined
      : { matching: 0, rows: [], whyEmpty: t("list.later_on") };
  }
  const { matching, meters, are_near } = fetched.data;
  const heading = are_near ? [el("h3", {}, t("list.near"))] : [];
  return { matching, rows: [...heading, ...rows(meters)], whyEmpty: whyEmpty(selection) };
}

const list = runList("meters", {
  scope: () => view().address,
  version: () => `${copy.revision} ${changes} ${live.link} ${view().meter}`,
  find: (selection) => live.state && (live.state.round ? findInRound : findHeard)(selection),
});

feed({
  url: () => !live.state?.round && isVisible(part("meters")) && urlOf(list.selection()),
  isHeld: list.isHeld,
  show(/** @type {Meters} */ data) {
    data.meters.forEach(received);
    fetched = { url: urlOf(list.selection()), data };
    changes++;
    refresh();
  },
});

let isFirstState = true;
onState(() => {
  if (!live.state || !isFirstState) return;
  isFirstState = false;
  if (live.state.round?.is_survey) list.setFilter("all");
});

onNavigation(() => {
  const { address } = view();
  part("at-address").hidden = address === undefined;
  setText(part("at-address-name"), address || t("list.no_address"));
});
onOutbox(() => {
  changes++;
  refresh();
});
part("at-address").onclick = () => go({ tab: "meters" });
part("meters-rows").onclick = ({ target }) => {
  const ref = target instanceof Element && target.closest(".row")?.getAttribute("data-meter");
  const meter = listed.find((it) => it.ref === ref);
  if (meter) showMeter(meter);
};
