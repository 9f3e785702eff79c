// Hunting one meter: the level of each reception, to see, to hear and to feel.

/** @import { Detail, Reception } from "./types.js" */

import { el, fill, isPressed, part, setPressed, setText, update } from "./dom.js";
import { count, joined, level } from "./format.js";
import { onNavigation, view } from "./navigation.js";
import { keepAwake } from "./wake.js";

/** The levels at the ends of the bars, and of the range of tones. */
const SCALE_DBFS = { low: -55, high: 0 };
/** Smaller changes of level are fading, not distance. */
const TREND_DB = 2;
const BARS = 12;

const [soundButton, vibrationButton] = [part("sound"), part("vibration")];
/** @type {AudioContext | undefined} */
let audio;
let last = { ref: "", frames: 0 };

/** @param {number} dbfs */
function shareOf(dbfs) {
  return Math.min(1, Math.max(0.03, (dbfs - SCALE_DBFS.low) / (SCALE_DBFS.high - SCALE_DBFS.low)));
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

/** @param {Reception[]} receptions */
function trend(receptions) {
  const [latest, before] = [receptions.at(-1), receptions.at(-2)];
  if (!latest) return "No signal yet. Most meters send every 10 seconds to 4 minutes.";
  if (!before) return "Heard once. Move, and wait for the next reception.";
  const changeDb = latest.rssi_dbfs - before.rssi_dbfs;
  if (Math.abs(changeDb) < TREND_DB) return "About the same as before";
  return changeDb > 0
    ? `▲ Stronger by ${level(changeDb)} dB`
    : `▼ Weaker by ${level(-changeDb)} dB`;
}

/** @param {Detail} detail */
export function showSignal({ meter, receptions = [] }) {
  const { frames } = meter;
  const latest = receptions.at(-1);
  const bestDbfs = Math.max(...receptions.map((reception) => reception.rssi_dbfs));
  fill(part("signal-level"), latest && level(latest.rssi_dbfs), latest && el("small", {}, " dBFS"));
  setText(part("signal-trend"), trend(receptions));
  const about = latest && `SNR ${level(latest.snr_db)} dB · best ${level(bestDbfs)} dBFS`;
  setText(part("signal-about"), joined(about, latest && count(frames, "frame")));
  const bars = receptions.slice(-BARS).map(({ rssi_dbfs }) => {
    const bar = el("li", rssi_dbfs === bestDbfs ? { class: "best" } : {}, level(rssi_dbfs));
    bar.style.setProperty("--share", String(shareOf(rssi_dbfs)));
    return bar;
  });
  update(part("signal-bars"), bars);

  const isNew = last.ref === meter.ref && frames > last.frames;
  last = { ref: meter.ref, frames };
  if (!isNew || !latest || !view().signal) return;
  if (isPressed(soundButton)) beep(shareOf(latest.rssi_dbfs));
  if (isPressed(vibrationButton)) vibrate(shareOf(latest.rssi_dbfs));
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
