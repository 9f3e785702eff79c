// This device's position. It is read and sent only while its button is pressed.

import { post } from "./api.js";
import { isPressed, part, setPressed, toast } from "./dom.js";
import { t } from "./language.js";
import { live } from "./live.js";
import { keepAwake } from "./wake.js";

const SEND_MS = 1000;
/** A browser reports only changes, so a phone at rest is asked whether it is still there. */
const ASK_MS = 5000;

const button = part("record");
let watch = 0;
/** @type {GeolocationPosition | undefined} */
let unsent;
let lastFixMs = 0;
/** @type {import("./types.js").Point | undefined} */
let own;

/** The receiver's position or, without the link, this device's. */
export const readerPosition = () =>
  (live.link !== "live" && own) || live.state?.round?.position || undefined;

/** @param {GeolocationPosition} position */
function take(position) {
  [unsent, lastFixMs] = [position, Date.now()];
  own = [position.coords.latitude, position.coords.longitude];
}

/** @param {GeolocationPositionError} error Anything but a refusal passes, as in a cellar. */
function fail(error) {
  if (error.code !== error.PERMISSION_DENIED) return;
  setRecording(false);
  toast(t("map.denied"));
}

/** @param {boolean} isOn */
function setRecording(isOn) {
  setPressed(button, isOn);
  part("recording").hidden = !isOn;
  keepAwake("position", isOn);
  [unsent, own, lastFixMs] = [undefined, undefined, Date.now()];
  if (isOn) watch = navigator.geolocation.watchPosition(take, fail, { enableHighAccuracy: true });
  else navigator.geolocation.clearWatch(watch);
}

setInterval(() => {
  if (!isPressed(button)) return;
  if (Date.now() - lastFixMs > ASK_MS) {
    lastFixMs = Date.now();
    const options = { enableHighAccuracy: true, maximumAge: ASK_MS, timeout: ASK_MS };
    navigator.geolocation.getCurrentPosition(take, fail, options);
  }
  // Positions are not kept for later: out of its reach, the phone is not where the receiver is.
  if (unsent && live.link === "live" && Date.now() - lastFixMs < 2 * SEND_MS) {
    const { latitude, longitude, accuracy } = unsent.coords;
    post("position", { latitude, longitude, accuracy_m: accuracy }).catch(() => undefined);
  }
  unsent = undefined;
}, SEND_MS);

button.onclick = () => {
  if (isSecureContext) setRecording(!isPressed(button));
  else toast(t("map.needs_https"));
};
