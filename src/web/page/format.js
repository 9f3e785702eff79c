// Words for times, counts and meters. Readings come as text and are never reformatted.

/** @import { Meter } from "./types.js" */

import { el, setText } from "./dom.js";

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 100) return `${Math.max(0, Math.floor(seconds))} s`;
  if (seconds < 6000) return `${Math.round(seconds / 60)} min`;
  if (seconds < 48 * 3600) return `${Math.round(seconds / 3600)} h`;
  return `${Math.round(seconds / 86400)} days`;
}

/**
 * An age that goes on counting by this device's clock, which need not agree with the receiver's.
 * @param {number} seconds
 */
export function age(seconds) {
  return el("time", { "data-since": String(Date.now() - 1000 * seconds) }, duration(seconds));
}

setInterval(() => {
  for (const element of document.querySelectorAll("time[data-since]")) {
    setText(element, duration((Date.now() - Number(element.getAttribute("data-since"))) / 1000));
  }
}, 1000);

/** @param {number} number */
export const grouped = (number) => number.toLocaleString("en").replaceAll(",", "\u202f");

/**
 * @param {number} number
 * @param {string} one
 */
export function count(number, one, many = `${one}s`) {
  return `${grouped(number)} ${number === 1 ? one : many}`;
}

/** @param {number} decibels */
export const level = (decibels) => String(Math.round(decibels)).replace("-", "−");

/** @param {number} metres */
export function distance(metres) {
  return metres < 1000 ? `${Math.round(metres)} m` : `${Number((metres / 1000).toFixed(1))} km`;
}

/** @param {string} name Such as `low_power`. */
export const words = (name) => name.replaceAll("_", " ");

/** @param {(string | false | undefined)[]} parts */
export const joined = (...parts) => parts.filter(Boolean).join(" · ");

/** @param {Meter} meter */
export function flatOf({ flat }) {
  return flat && /^\d/.test(flat) ? `Flat ${flat}` : flat;
}

/** @param {Meter} meter */
export const idOf = (meter) => meter.id || "no id";

/** @param {Meter} meter */
export const placeOf = (meter) => joined(meter.name, meter.address, flatOf(meter));

/** @param {Meter} meter */
export const warningsOf = (meter) => [...(meter.alarms ?? []), ...(meter.flags ?? [])].map(words);
