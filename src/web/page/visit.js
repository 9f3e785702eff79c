// The work at the doors: which meters need a visit, which is next, and where nobody was home.

/** @import { Meter } from "./types.js" */

import { allMeters } from "./copy.js";
import { toast } from "./dom.js";
import { moment } from "./format.js";
import { t } from "./language.js";
import { openMeter } from "./navigation.js";
import { NOTE_SEPARATOR, subjectOf, submit, unsaved } from "./outbox.js";

/** @param {Meter} meter */
export const isMissing = (meter) => !meter.is_read && !meter.is_beside_route;

/** @param {Meter} meter Its frame is stored, so that the office can open it later. */
export const waitsForKey = (meter) =>
  isMissing(meter) && (meter.status === "no_key" || meter.status === "wrong_key");

/** @param {Meter} meter */
export const needsVisit = (meter) => isMissing(meter) && !waitsForKey(meter);

/** The meters that need a visit, less those whose value is typed in and waits for the link. */
export function stillToVisit() {
  const entries = unsaved().filter((entry) => ["reading", "exchange"].includes(entry.kind));
  const typed = entries.filter((entry) => !entry.held && Object.values(entry.fields).some(Boolean));
  const done = new Set(typed.map((entry) => entry.meter));
  return allMeters().filter((meter) => needsVisit(meter) && !done.has(meter.ref));
}

/** @param {Meter} here */
export function openNextMissing(here) {
  const others = stillToVisit().filter((meter) => meter.ref !== here.ref);
  const next = others.find((meter) => (meter.index ?? 0) > (here.index ?? 0)) ?? others[0];
  if (next) openMeter(next.ref);
  else toast(t("visit.no_other"));
}

/** @param {Meter} here Adds to the note of each meter of its flat that needs a visit. */
export function noteNobodyHome(here) {
  const isOfFlat = (/** @type {Meter} */ meter) =>
    meter.ref !== here.ref &&
    here.flat &&
    meter.flat === here.flat &&
    meter.address === here.address;
  const remark = `${t("visit.nobody_home")}, ${moment(Date.now())}`;
  for (const meter of [here, ...stillToVisit().filter(isOfFlat)]) {
    const waiting = unsaved().find((entry) => entry.meter === meter.ref && entry.kind === "note");
    const before = waiting?.fields.text ?? meter.note;
    if (before?.endsWith(remark)) continue;
    const text = before ? before + NOTE_SEPARATOR + remark : remark;
    submit({ ...subjectOf("note", meter), fields: { text } });
  }
}
