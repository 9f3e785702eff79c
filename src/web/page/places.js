// What the map shows, worked out from the copy of the round.

/** @import { Chart, Place, Point } from "./types.js" */

import { allMeters, copy } from "./copy.js";
import { METRES_PER_DEGREE, wrapped } from "./viewport.js";
import { needsVisit, stillToVisit, waitsForKey } from "./visit.js";

function places() {
  /** @type {Map<string, Place>} */
  const known = new Map();
  /** @type {Place | undefined} */
  let place;
  for (const meter of allMeters()) {
    const { at, address = "", ref } = meter;
    if (!at) continue;
    // Neighbours in the route mostly share a place, which saves making its key.
    if (place?.at[0] !== at[0] || place.at[1] !== at[1] || place.address !== address) {
      const key = `${at} ${address}`;
      place = known.get(key) ?? { at, address, ref, read: 0, missing: 0, keyless: 0 };
      known.set(key, place);
    }
    place[needsVisit(meter) ? "missing" : waitsForKey(meter) ? "keyless" : "read"]++;
  }
  return [...known.values()];
}

function track() {
  /** @type {Point[][]} */
  const lines = [];
  for (const [point, isJoined] of copy.track) {
    if (!isJoined) lines.push([]);
    lines.at(-1)?.push(point);
  }
  return lines;
}

/** @param {Point} here Of several at one place, the first in walking order is taken. */
function nearestTo(here) {
  const eastward = Math.cos((here[0] * Math.PI) / 180);
  /** @type {Chart["nearest"]} */
  let nearest;
  for (const meter of stillToVisit()) {
    if (!meter.at) continue;
    const degrees = Math.hypot(meter.at[0] - here[0], wrapped(meter.at[1] - here[1]) * eastward);
    const distance_m = degrees * METRES_PER_DEGREE;
    if (!nearest || distance_m < nearest.distance_m) nearest = { meter, at: meter.at, distance_m };
  }
  return nearest;
}

/**
 * @param {Point} [position]
 * @returns {Chart}
 */
export function chartFrom(position) {
  return { places: places(), track: track(), position, nearest: position && nearestTo(position) };
}
