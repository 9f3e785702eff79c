// Values, times and meters in the reader's language and locale.

/** @import { Amount, Coded, Meter } from "./types.js" */

import { el, setText } from "./dom.js";
import { hasWords, reader, t } from "./language.js";
import { writeNumber } from "./numbers.js";

/** @param {number | string} value */
export const number = (value) => writeNumber(String(value), reader.mark);

/** @param {string} [unit] */
export const unitOf = (unit = "") => (unit === "HCA" ? t("unit.HCA") : unit.replace("m3", "m³"));

/** @param {string | Amount} value Such as `612.886 m3`. */
export function amount(value) {
  const text = typeof value === "string" ? value : `${value.value} ${value.unit ?? ""}`;
  const [digits, ...unit] = text.trim().split(" ");
  return `${number(digits)} ${unitOf(unit.join(" "))}`.trim();
}

/** @param {string} text The receiver's own words, which keep all but their decimal points. */
export const withLocalMarks = (text) =>
  text.replace(/(?<=^|[\s(])(-?\d+)\.(\d+)(?=$|[\s,;)])/g, `$1${reader.mark}$2`);

/** @type {Intl.DateTimeFormatOptions} */
const DAY = { year: "numeric", month: "short", day: "numeric" };

/** In digits alone, where month names would be of another language than the page's. */
function dayFormat() {
  const hasOwnMonths = reader.locale.startsWith(reader.language);
  return hasOwnMonths ? DAY : { ...DAY, month: /** @type {const} */ ("2-digit") };
}

/** @param {string} date Such as `2025-12-31`, which is the same day in every zone. */
export function day(date) {
  if (!/^\d{4}-\d\d-\d\d$/.test(date)) return date;
  return new Date(date).toLocaleDateString(reader.locale, { ...dayFormat(), timeZone: "UTC" });
}

/** @param {string | number} time It is given in this device's zone, which is named. */
export function moment(time) {
  const clock = /** @type {const} */ ({ hour: "2-digit", minute: "2-digit" });
  const options = { ...dayFormat(), ...clock, timeZoneName: /** @type {const} */ ("short") };
  return new Date(time).toLocaleString(reader.locale, options);
}

/** @type {Record<string, Intl.RelativeTimeFormat>} They are slow to make. */
const relativeFormats = {};

/** @param {number} seconds */
export function ago(seconds) {
  const { language } = reader;
  relativeFormats[language] ??= new Intl.RelativeTimeFormat(language, { style: "short" });
  const format = relativeFormats[language];
  if (seconds < 100) return format.format(-Math.max(0, Math.floor(seconds)), "second");
  if (seconds < 6000) return format.format(-Math.round(seconds / 60), "minute");
  if (seconds < 48 * 3600) return format.format(-Math.round(seconds / 3600), "hour");
  return format.format(-Math.round(seconds / 86400), "day");
}

/**
 * An age that goes on counting by this device's clock, which need not agree with the receiver's.
 * @param {number} sinceMs
 */
export function age(sinceMs) {
  return el("time", { "data-since": String(sinceMs) }, ago((Date.now() - sinceMs) / 1000));
}

setInterval(() => {
  for (const element of document.querySelectorAll("time[data-since]")) {
    setText(element, ago((Date.now() - Number(element.getAttribute("data-since"))) / 1000));
  }
}, 1000);

/** @param {number} decibels */
export const level = (decibels) => number(Math.round(decibels));

/** @param {number} metres */
export function distance(metres) {
  if (metres < 1000) return `${Math.round(metres)} m`;
  return `${number(Number((metres / 1000).toFixed(1)))} km`;
}

/**
 * The words for one of the receiver's codes. A user's profile may have codes of its own.
 * @param {string} kind Such as `alarm`.
 * @param {string} [code] Such as `low_power`.
 */
export function named(kind, code = "") {
  return hasWords(`${kind}.${code}`) ? t(`${kind}.${code}`) : code.replaceAll("_", " ");
}

/**
 * A question, a refusal or a doubt, from its code and its parameters.
 * @param {string} kind
 * @param {Coded} coded
 * @returns {string}
 */
export function sentence(kind, { code, ...parameters }) {
  if (!hasWords(`${kind}.${code}`)) return named(kind, code);
  const written = Object.entries(parameters).map(([name, value]) => {
    if (value?.code) return [name, sentence(name, value)];
    if (value?.value) return [name, amount(value)];
    return [name, day(withLocalMarks(Array.isArray(value) ? value.join(", ") : `${value}`))];
  });
  return t(`${kind}.${code}`, Object.fromEntries(written));
}

/** @param {(string | false | undefined)[]} parts */
export const joined = (...parts) => parts.filter(Boolean).join(" · ");

/** @param {Meter} meter */
export function flatOf({ flat }) {
  return flat && /^\d/.test(flat) ? t("meter.flat", { flat }) : flat;
}

/** @param {Meter} meter */
export const idOf = (meter) => meter.id || t("status.no_id");

/** @param {Meter} meter */
export const placeOf = (meter) => joined(meter.name, meter.address, flatOf(meter));

/** @param {Meter} meter A list of meters has the status of a telegram, and a round its own. */
export function statusOf({ status, is_read }) {
  if (is_read) return named("status", status === "manual" ? status : "read");
  return named("status", ["ok", "partial"].includes(status) ? "no_value" : status);
}

/** @param {Meter} meter */
export function warningsOf({ alarms = [], flags = [], held_back }) {
  const names = [...flags, ...(held_back ? ["held_back"] : [])].map((it) => named("flag", it));
  return [...alarms.map((alarm) => named("alarm", alarm)), ...names];
}

/** @param {Record<string, string>} exchange */
export function exchangeOf({ final_reading, new_id, first_reading, date }) {
  const readings = { final: amount(final_reading), first: amount(first_reading) };
  return joined(date && day(date), t("meter.exchange_text", { ...readings, id: new_id }));
}

/** @param {string} text A typed reading, which may end in `@` and its day. */
export function readingOf(text) {
  const [value, date] = text.split("@").map((part) => part.trim());
  return date ? t("meter.value_on", { value: amount(value), date: day(date) }) : amount(value);
}
