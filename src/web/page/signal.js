// Hunting one meter: the level of each reception, to see, to hear and to feel.

/** @import { Detail, Meter, Reception } from "./types.js" */

import { el, fill, isPressed, part, setPressed, setText, update } from "./dom.js";
import { joined, level } from "./format.js";
import { t } from "./language.js";
import { onNavigation, view } from "./navigation.js";
import { keepAwake } from "./wake.js";

/** The levels at the ends of the bars, and of the range of tones. */
const SCALES = { dBFS: { low: -55, high: 0 }, dBm: { low: -110, high: -40 } };
/** The signal-to-noise ratio at which each of the five bars of a row lights. */
const BAR_STEPS_DB = [0, 12, 16, 21, 27];
/** Smaller changes of level are fading, not distance. */
const TREND_DB = 2;
const BARS = 12;

/** @typedef {{ db: number, unit: "dBFS" | "dBm", share: number }} Level */

const [soundButton, vibrationButton] = [part("sound"), part("vibration")];
/** @type {AudioContext | undefined} */
let audio;
let last = { ref: "", frames: 0 };

/**
 * @param {Reception} reception
 * @returns {Level | undefined} Nothing for a source that gives no level.
 */
function levelOf({ rssi_dbfs, rssi_dbm }) {
  const db = rssi_dbfs ?? rssi_dbm;
  if (typeof db !== "number") return undefined;
  const unit = typeof rssi_dbfs === "number" ? "dBFS" : "dBm";
  const { low, high } = SCALES[unit];
  return { db, unit, share: Math.min(1, Math.max(0.03, (db - low) / (high - low))) };
}

/** @param {Meter} meter The five bars of its row, if anything says how well it is heard. */
export function barsOf(meter) {
  const [{ snr_db }, share] = [meter, levelOf(meter)?.share];
  const bySnr = typeof snr_db === "number" && BAR_STEPS_DB.filter((db) => snr_db >= db).length;
  const lit = bySnr === false ? share && Math.ceil(5 * share) : bySnr;
  if (lit === undefined) return undefined;
  const label = { class: "bars", role: "img", "aria-label": t("signal.bars", { lit }) };
  return el(
    "span",
    label,
    ...BAR_STEPS_DB.map((_, at) => el("i", at < lit ? { class: "on" } : {})),
  );
}

/** @param {number} share Stronger is higher, over three octaves. */
function beep(share) {
  audio ??= new AudioContext();
  audio.resume();
  const tone = new OscillatorNode(audio, { frequency: 300 * 8 ** share });
  const volume = new GainNode(audio, { gain: 0.5 });
  volume.gain.setTargetAtTime(0, audio.currentTime + 0.15, 0.03);
  tone.connect(volume).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + 0.35);
}

/** @param {number} share Stronger is more pulses, up to five. */
function vibrate(share) {
  navigator.vibrate(Array(2 * Math.ceil(5 * share) - 1).fill(70));
}

/**
 * @param {Level[]} levels
 * @param {Detail} detail
 */
function trend(levels, { meter, receptions }) {
  const [latest, before] = [levels.at(-1), levels.at(-2)];
  if (!receptions && meter.frames) return t("list.later_on");
  if (!latest) return meter.frames ? t("signal.no_level") : t("signal.none");
  if (!before) return t("signal.once");
  const changeDb = latest.db - before.db;
  if (Math.abs(changeDb) < TREND_DB) return t("signal.same");
  return changeDb > 0 ? `▲ ${t("signal.stronger")}` : `▼ ${t("signal.weaker")}`;
}

/** @param {Detail} detail Its receptions are all in one unit. */
export function showSignal(detail) {
  const { meter, receptions = [] } = detail;
  const { frames } = meter;
  const levels = receptions.flatMap((reception) => levelOf(reception) ?? []);
  const [latest, snrDb] = [levels.at(-1), receptions.at(-1)?.snr_db];
  const bestDb = Math.max(...levels.map((it) => it.db));
  const percent = latest && String(Math.round(100 * latest.share));
  fill(part("signal-level"), percent, latest && el("small", {}, " %"));
  setText(part("signal-trend"), trend(levels, detail));
  const about = joined(
    latest && `${level(latest.db)} ${latest.unit}`,
    typeof snrDb === "number" && `SNR ${level(snrDb)} dB`,
    latest && t("signal.best", { level: `${level(bestDb)} ${latest.unit}` }),
    t("signal.frames", { count: frames }),
  );
  setText(part("signal-about"), about);
  const bars = levels.slice(-BARS).map(({ db, share }) => {
    const text = el("span", {}, String(Math.round(100 * share)));
    const bar = el("li", db === bestDb ? { class: "best" } : {}, text);
    bar.style.setProperty("--share", String(share));
    return bar;
  });
  update(part("signal-bars"), bars);

  if (!detail.receptions) return;
  const isNew = last.ref === meter.ref && frames > last.frames;
  last = { ref: meter.ref, frames };
  if (!isNew || !latest || !view().signal) return;
  if (isPressed(soundButton)) beep(latest.share);
  if (isPressed(vibrationButton)) vibrate(latest.share);
}

/**
 * Browsers allow sound only after a tap, so switching on gives a sample at once.
 * @param {HTMLElement} button
 * @param {(share: number) => void} sample
 */
function makeSwitch(button, sample) {
  button.onclick = () => {
    setPressed(button, !isPressed(button));
    if (isPressed(button)) sample(0.4);
  };
}

makeSwitch(soundButton, beep);
makeSwitch(vibrationButton, vibrate);
vibrationButton.hidden = !("vibrate" in navigator);
onNavigation(() => keepAwake("signal", view().signal !== undefined));
