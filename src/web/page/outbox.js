// Entries on their way to the disk. Each stays on this device until the receiver has said that it
// is saved, and is sent until then under one id, by which the round knows a repeat.

/** @import { Entry, EntryKind, Meter, Outcome, Subject } from "./types.js" */

import { post, Refusal } from "./api.js";
import { takeMeter } from "./copy.js";
import { toast } from "./dom.js";
import { exchangeOf, idOf, joined, named, placeOf, readingOf } from "./format.js";
import { t } from "./language.js";
import { live, onState } from "./live.js";
import { store, stored, storedNames } from "./storage.js";

/** One item of storage for each entry, so that two tabs cannot overwrite each other's. */
const ITEM = "entry.";
export const NOTE_SEPARATOR = " | ";

/** @type {Record<EntryKind, (keyof Meter)[]>} The fields of a row that each kind changes. */
const CHANGED_FIELDS = {
  reading: ["typed", "typed_for_days", "value"],
  exchange: ["exchange", "typed", "typed_for_days", "value"],
  note: ["note"],
  accept: [],
};
/** @type {(keyof Meter)[]} */
const SEEN_FIELDS = [...CHANGED_FIELDS.exchange, "note", "previous"];

/** @type {Map<string, Entry>} Entries that the browser would not store. */
const unstored = new Map();
/** @type {Map<string, (outcome: Outcome) => void>} */
const awaited = new Map();
/** @type {(() => void)[]} */
const listeners = [];
let isSending = false;

/** @param {() => void} listener */
export function onOutbox(listener) {
  listeners.push(listener);
}

function announce() {
  for (const listener of listeners) listener();
}

/** @param {Entry} entry Release 0.1.1 held entries with a sentence alone. They are asked anew. */
const withCodes = (entry) =>
  entry.held?.questions || entry.held?.refusal ? entry : { ...entry, held: undefined };

/** @returns {Entry[]} The entries for the open round, oldest first. */
export function unsaved() {
  return [...storedNames(ITEM).map(stored), ...unstored.values()]
    .filter((entry) => entry && entry.round === live.state?.round?.id)
    .map(withCodes)
    .sort((a, b) => a.typed_ms - b.typed_ms);
}

/** How many entries wait for a round other than the open one. */
export const countForOtherRounds = () =>
  storedNames(ITEM).length + unstored.size - unsaved().length;

export const isStored = () => unstored.size === 0;

/** @param {Entry} entry */
function keep(entry) {
  discard(entry);
  if (!store(ITEM + entry.id, entry)) unstored.set(entry.id, entry);
}

/** @param {Entry} entry */
function discard(entry) {
  store(ITEM + entry.id, undefined);
  unstored.delete(entry.id);
}

/** @param {Entry} entry An entry that the round did not take. */
export function withdraw(entry) {
  discard(entry);
  announce();
}

/**
 * What an entry is about, with what its author sees of the meter now.
 * @param {EntryKind} kind
 * @param {Meter} meter
 * @returns {Subject}
 */
export function subjectOf(kind, meter) {
  const exchange = unsaved().find((it) => it.meter === meter.ref && it.kind === "exchange");
  // The round gives a short number its leading zeros.
  const id = exchange?.fields.new_id.replace(/^\d+$/, (id) => id.padStart(8, "0")) || meter.id;
  const shown = SEEN_FIELDS.filter((name) => Object.keys(meter[name] ?? {}).length > 0);
  return {
    meter: meter.ref,
    label: joined(placeOf(meter), idOf({ ...meter, id })),
    kind,
    shown_id: kind === "reading" ? id : undefined,
    shown_unit: meter.unit ?? "",
    seen: Object.fromEntries(shown.map((name) => [name, meter[name]])),
  };
}

/** @param {Pick<Entry, "kind" | "fields">} entry What it says, for a person. */
export function contentOf({ kind, fields }) {
  if (kind === "accept") return joined(named("flag", fields.flag), fields.note);
  if (!Object.values(fields).some(Boolean)) return t("entry.taken_back");
  if (kind === "exchange") return exchangeOf(fields);
  return kind === "reading" ? readingOf(fields.text) : fields.text;
}

/**
 * @param {Subject & Pick<Entry, "fields">} later
 * @param {Entry} earlier
 */
function corrects(later, earlier) {
  if (later.meter !== earlier.meter || later.kind !== earlier.kind) return false;
  if (later.kind !== "reading") return later.fields.flag === earlier.fields.flag;
  const [day, earlierDay] = [later, earlier].map((it) => it.fields.text.split("@")[1]?.trim());
  const isSameMeter = (earlier.shown_id ?? later.shown_id) === later.shown_id;
  return isSameMeter && (day === earlierDay || later.fields.text === "");
}

/**
 * Takes the place of any unsaved entry about the same thing, so that only the correction is sent.
 * @param {Subject & Pick<Entry, "fields" | "answers">} typed
 * @param {Entry} [held] The held entry that this one corrects or confirms.
 * @returns {{ entry: Entry, outcome: Promise<Outcome> }}
 */
export function submit(typed, held) {
  // crypto.randomUUID exists only under HTTPS.
  const id = crypto.getRandomValues(new Uint32Array(4)).join("-");
  const round = live.state?.round?.id ?? "";
  const replaced = unsaved().filter((it) => it.id === held?.id || corrects(typed, it));
  // A correction keeps its place in the order, which also holds if the clock is set back.
  const latestMs = unsaved().at(-1)?.typed_ms ?? 0;
  const typed_ms = replaced[0]?.typed_ms ?? Math.max(Date.now(), latestMs + 1);
  // Its form showed the unsaved entry, and not what the round has had since.
  const seen = replaced.length ? replaced[0].seen : typed.seen;
  const entry = { ...typed, seen, id, round, typed_ms };
  keep(entry);
  replaced.forEach(discard);
  const outcome = new Promise((resolve) => awaited.set(id, resolve));
  announce();
  sendAll();
  return { entry, outcome };
}

/** A held entry also holds the later ones of its meter, which may build on it. */
function nextToSend() {
  const heldMeters = new Set();
  return unsaved().find((entry) => {
    if (entry.held) heldMeters.add(entry.meter);
    return !heldMeters.has(entry.meter);
  });
}

/**
 * @param {Entry} entry
 * @returns {Promise<Outcome | undefined>} Nothing if it has to be sent again.
 */
async function send({ kind, fields, typed_ms, label, seen = {}, ...rest }) {
  const age_s = Math.max(0, Date.now() - typed_ms) / 1000;
  try {
    const outcome = await post("entries", { ...rest, seen, age_s, input: { kind, ...fields } });
    const isVoid = outcome.outcome === "saved" && !outcome.counts;
    return isVoid ? { ...outcome, outcome: "refused", refusal: { code: "void" } } : outcome;
  } catch (error) {
    const isFinal = error instanceof Refusal && [400, 404, 413].includes(error.status);
    const refusal = isFinal && { code: "bad_request", reason: error.message };
    return refusal ? { outcome: "refused", refusal } : undefined;
  }
}

/**
 * The author of an entry knew their own earlier ones, which are no conflict.
 * @param {Entry} saved
 * @param {Meter} meter As it is with that entry.
 */
function showToLaterEntries(saved, meter) {
  for (const entry of unsaved().filter((entry) => entry.meter === saved.meter)) {
    const changed = CHANGED_FIELDS[saved.kind].map((name) => [name, meter[name]]);
    keep({ ...entry, seen: { ...entry.seen, ...Object.fromEntries(changed) } });
  }
}

/**
 * @param {Entry} entry
 * @param {Outcome} answer
 */
function conclude(entry, { meter, ...outcome }) {
  if (meter) takeMeter(meter);
  if (outcome.outcome !== "saved") {
    // It may have been corrected while it was on its way.
    if (unsaved().some((it) => it.id === entry.id)) keep({ ...entry, held: outcome });
    return;
  }
  discard(entry);
  if (meter && !outcome.is_repeat) showToLaterEntries(entry, meter);
  const values = { kind: t(`entry.${entry.kind}`), text: contentOf(entry), meter: entry.label };
  toast(outcome.is_repeat ? t("entry.saved_before", values) : t("entry.saved", values));
}

async function sendAll() {
  if (isSending || live.link !== "live") return;
  isSending = true;
  for (let entry = nextToSend(); entry; entry = nextToSend()) {
    const outcome = await send(entry);
    if (!outcome) break;
    conclude(entry, outcome);
    awaited.get(entry.id)?.(outcome);
    awaited.delete(entry.id);
    announce();
  }
  isSending = false;
}

onState(sendAll);
addEventListener("storage", announce);
addEventListener("beforeunload", (event) => {
  if (!isStored()) event.preventDefault();
});
