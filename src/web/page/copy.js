// This device's copy of the whole round. Lists, search and map are drawn from it, with the link or
// without, and only changes cross the network.

/** @import { Changes, Meter, TrackPoint } from "./types.js" */

import { address, sleep } from "./api.js";
import { feed, live, onState, refresh } from "./live.js";
import { forgetAllBut, keep, kept } from "./offline.js";

/** The copy is stored in blocks of this many meters or points, so that a change costs one. */
const BLOCK = 500;
const STORE_PAUSE_MS = 300;
/** The state is stored this often, for the time of the last contact. */
const STORE_STATE_MS = 10_000;

export const copy = {
  /** Rises with every change. */
  revision: 0,
  /** Whether it has had every meter, if only in an earlier run. */
  isWhole: false,
  /** @type {TrackPoint[]} */
  track: [],
};

/** @type {Map<string, Meter>} */
const byRef = new Map();
/** @type {Meter[] | undefined} */
let ordered;
/** @type {string | undefined} */
let roundId;
let cursor = "";
/** Rises while the receiver has more to send than its version shows. */
let unsettled = 0;
/** @type {Set<string> | undefined} The meters from before that this run has not sent yet. */
let unconfirmed;
/** @type {Set<string>} */
const unstoredBlocks = new Set();
let [isStoring, storedMs] = [false, 0];

/** In walking order. */
export function allMeters() {
  if (!ordered) {
    ordered = [...byRef.values()].sort((a, b) => (a.index ?? 0) - (b.index ?? 0));
    for (const name of blockNames("meters", ordered.length)) unstoredBlocks.add(name);
  }
  return ordered;
}

/** @param {string | undefined} ref */
export const meterOf = (ref) => byRef.get(ref ?? "");

/** @param {Meter} meter Its age becomes a time on this device's clock. */
export function received(meter) {
  const seconds = meter.sent_age_s ?? meter.age_s ?? undefined;
  if (seconds !== undefined) meter.heard_ms = Math.round(Date.now() - 1000 * seconds);
  return meter;
}

/** @param {Meter} meter As the receiver has just sent it. */
export function takeMeter(meter) {
  const old = byRef.get(meter.ref);
  unconfirmed?.delete(meter.ref);
  if (meter.is_gone) byRef.delete(meter.ref);
  else byRef.set(meter.ref, received(meter));
  const isInPlace = old && !meter.is_gone && old.index === meter.index;
  const at = ordered && isInPlace ? ordered.lastIndexOf(old, old.index) : -1;
  if (ordered && at >= 0) {
    ordered[at] = meter;
    unstoredBlocks.add(`meters-${Math.floor(at / BLOCK)}`);
  } else {
    ordered = undefined;
  }
  copy.revision++;
}

/** @param {Changes} changes */
function takeChanges(changes) {
  if (changes.is_start) [unconfirmed, copy.track] = [new Set(byRef.keys()), []];
  changes.meters.forEach(takeMeter);
  for (const point of changes.track) {
    unstoredBlocks.add(`track-${Math.floor(copy.track.length / BLOCK)}`);
    copy.track.push(point);
  }
  if (changes.is_complete && unconfirmed) {
    for (const ref of unconfirmed) byRef.delete(ref);
    [unconfirmed, ordered, copy.isWhole] = [undefined, undefined, true];
    copy.revision++;
  }
  if (changes.track.length) copy.revision++;
  cursor = changes.cursor;
  if (!changes.is_settled) unsettled++;
}

/**
 * @param {string} kind
 * @param {number} items
 */
function blockNames(kind, items) {
  return Array.from({ length: Math.ceil(items / BLOCK) }, (_, block) => `${kind}-${block}`);
}

async function storeCopy() {
  if (isStoring || !copy.isWhole || unconfirmed || live.link !== "live") return;
  const lists = { meters: allMeters(), track: copy.track };
  if (unstoredBlocks.size === 0 && Date.now() - storedMs < STORE_STATE_MS) return;
  isStoring = true;
  const blocks = Object.entries(lists).flatMap(([kind, list]) => blockNames(kind, list.length));
  let isStored = true;
  const names = [...unstoredBlocks];
  unstoredBlocks.clear();
  for (const name of names) {
    const [kind, block] = name.split("-");
    const list = kind === "meters" ? lists.meters : lists.track;
    const items = list.slice(Number(block) * BLOCK, (Number(block) + 1) * BLOCK);
    isStored &&= await keep(name, { roundId, items });
  }
  if (isStored) await keep("state", { state: live.state, contactMs: live.contactMs, blocks });
  await forgetAllBut(isStored ? ["state", ...blocks] : []).catch(() => undefined);
  storedMs = Date.now();
  await sleep(STORE_PAUSE_MS);
  isStoring = false;
}

/** Takes up the copy that an earlier visit has stored, if all of it is there. */
export async function restoreCopy() {
  const { state, contactMs, blocks = [] } = (await kept("state")) ?? {};
  const stored = await Promise.all(blocks.map(kept));
  if (!state?.round || stored.some((block) => block?.roundId !== state.round.id)) return;
  stored.forEach(({ items }, at) => {
    if (blocks[at].startsWith("track")) copy.track.push(...items);
    else for (const meter of items) byRef.set(meter.ref, meter);
  });
  [roundId, ordered, copy.isWhole] = [state.round.id, undefined, true];
  copy.revision++;
  Object.assign(live, { state, contactMs });
}

onState(() => {
  if (live.state && live.state.round?.id !== roundId) {
    byRef.clear();
    [roundId, ordered, cursor] = [live.state.round?.id, undefined, ""];
    Object.assign(copy, { revision: copy.revision + 1, isWhole: false, track: [] });
  }
  storeCopy();
});

feed({
  url: () => roundId !== undefined && address("changes", { round: roundId }),
  extra: () => `&after=${cursor}`,
  version: () => `${live.state?.version} ${unsettled}`,
  isUrgent: () => unconfirmed !== undefined,
  show(/** @type {Changes} */ changes) {
    takeChanges(changes);
    refresh();
    storeCopy();
  },
});
