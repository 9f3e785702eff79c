// A sleeping phone neither beeps nor knows where it is. Browsers keep it awake only under HTTPS.

/** @type {Set<string>} */
const reasons = new Set();
/** @type {Promise<WakeLockSentinel | undefined> | undefined} */
let lock;

function renew() {
  lock?.then((held) => held?.release());
  const isWanted = reasons.size > 0 && !document.hidden;
  lock = isWanted ? navigator.wakeLock?.request("screen").catch(() => undefined) : undefined;
}

/**
 * @param {string} reason
 * @param {boolean} holds
 */
export function keepAwake(reason, holds) {
  if (holds) reasons.add(reason);
  else reasons.delete(reason);
  renew();
}

document.addEventListener("visibilitychange", renew);
