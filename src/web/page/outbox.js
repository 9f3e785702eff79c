// Entries on their way to the disk. Each stays on this device until the receiver has said that it
// is saved, and is sent until then under one id, by which the round knows a repeat.

/** @import { Entry, Outcome } from "./types.js" */

import { post, Refusal } from "./api.js";
import { toast } from "./dom.js";
import { live, onState } from "./live.js";
import { store, stored, storedNames } from "./storage.js";

/** One item of storage for each entry, so that two tabs cannot overwrite each other's. */
const ITEM = "entry.";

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

/** @returns {Entry[]} The entries for the open round, oldest first. */
export function unsaved() {
  return [...storedNames(ITEM).map(stored), ...unstored.values()]
    .filter((entry) => entry && entry.round === live.state?.round?.id)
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
 * @param {Pick<Entry, "meter" | "label" | "kind" | "fields" | "confirmed">} typed
 * @param {Entry} [replaced] The held entry that this one corrects or confirms.
 * @returns {{ entry: Entry, outcome: Promise<Outcome> }}
 */
export function submit(typed, replaced) {
  // crypto.randomUUID exists only under HTTPS.
  const id = crypto.getRandomValues(new Uint32Array(4)).join("-");
  const round = live.state?.round?.id ?? "";
  // A correction keeps its place in the order, which also holds if the clock is set back.
  const latestMs = unsaved().at(-1)?.typed_ms ?? 0;
  const typed_ms = replaced?.typed_ms ?? Math.max(Date.now(), latestMs + 1);
  const entry = { ...typed, id, round, typed_ms };
  keep(entry);
  if (replaced) discard(replaced);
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
async function send({ id, round, meter, kind, fields, confirmed, typed_ms }) {
  const age_s = Math.max(0, Date.now() - typed_ms) / 1000;
  try {
    return await post("entries", {
      id,
      round,
      meter,
      confirmed,
      age_s,
      input: { kind, ...fields },
    });
  } catch (error) {
    const isFinal = error instanceof Refusal && [400, 404, 413].includes(error.status);
    return isFinal ? { outcome: "refused", message: error.message } : undefined;
  }
}

async function sendAll() {
  if (isSending || live.link !== "live") return;
  isSending = true;
  for (let entry = nextToSend(); entry; entry = nextToSend()) {
    const outcome = await send(entry);
    if (!outcome) break;
    if (outcome.outcome === "saved") {
      discard(entry);
      toast(outcome.message);
    } else {
      keep({ ...entry, held: outcome });
    }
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
