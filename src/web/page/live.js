// Following the receiver: its state, whether it can be reached, and data that keeps itself current.

/** @import { State } from "./types.js" */

import { address, get, Refusal, sleep } from "./api.js";

/** The receiver answers every second, also when nothing has changed. */
const SILENCE_MS = 3500;
const PAUSE_MS = 100;
const RETRY_MS = 700;

export const live = {
  /** @type {State | undefined} */
  state: undefined,
  /** @type {"connecting" | "live" | "lost" | "expired"} */
  link: "connecting",
  contactMs: Date.now(),
};

/** @type {(() => void)[]} */
const listeners = [];

/** @param {() => void} listener Called after every answer, and when the link is lost. */
export function onState(listener) {
  listeners.push(listener);
}

export function announceState() {
  for (const listener of listeners) listener();
  refresh();
}

/** @param {typeof live.link} link */
function announce(link) {
  live.link = link;
  announceState();
}

/** A phone that wakes shows what it knew when it fell asleep, and must say so at once. */
function checkSilence() {
  if (live.link === "live" && Date.now() - live.contactMs > SILENCE_MS) announce("lost");
}

export async function follow() {
  document.addEventListener("visibilitychange", checkSilence);
  setInterval(() => {
    checkSilence();
    refresh();
  }, PAUSE_MS);
  for (;;) {
    const after = live.link === "live" ? live.state?.version : undefined;
    try {
      live.state = await get(address("state", { after }));
    } catch (error) {
      announce(error instanceof Refusal && error.status === 401 ? "expired" : "lost");
      await sleep(RETRY_MS);
      continue;
    }
    live.contactMs = Date.now();
    announce("live");
    await sleep(PAUSE_MS);
  }
}

/** @type {(() => void)[]} */
const steps = [];

/** @param {() => void} step Called often, and so has to see for itself whether there is news. */
export function onRefresh(step) {
  steps.push(step);
}

/** Fetches and draws whatever is on show and out of date. */
export function refresh() {
  for (const step of steps) step();
}

/**
 * Keeps a view current. Catching up after a lost link is no different from any other update.
 * @template T
 * @param {object} feed
 * @param {() => string | false} feed.url What the view wants now, if it is on show.
 * @param {(data: T) => void} feed.show
 * @param {() => string} [feed.extra] More of the query, which does not make it another thing.
 * @param {() => void} [feed.gone] Called if there is no such thing.
 * @param {() => unknown} [feed.version] Changes when the same address has something new.
 * @param {() => boolean} [feed.isHeld] Whether an update would disturb the reader just now.
 * @param {() => boolean} [feed.isUrgent] Whether to ask again without a rest.
 */
export function feed({ url, show, extra, gone, isHeld, isUrgent, ...feed }) {
  const { version = () => live.state?.version } = feed;
  /** @type {{ url?: string, version?: unknown }} */
  let shown = {};
  let isBusy = false;
  let restsUntilMs = 0;

  async function step() {
    if (live.link !== "live") return;
    const wanted = { url: url(), version: version() };
    if (!wanted.url) shown = {};
    if (!wanted.url || isBusy) return;
    const isUpdate = wanted.url === shown.url;
    const mustWait = () => isUpdate && isHeld?.();
    if (isUpdate && (wanted.version === shown.version || performance.now() < restsUntilMs)) return;
    if (mustWait()) return;

    const beganMs = performance.now();
    isBusy = true;
    const answer = await get(wanted.url + (extra?.() ?? "")).catch((error) => error);
    isBusy = false;
    if (url() !== wanted.url) return step();
    if (mustWait()) return;

    const isGone = answer instanceof Refusal && answer.status === 404;
    const hasFailed = answer instanceof Error && !isGone;
    shown = { url: wanted.url, version: hasFailed ? undefined : wanted.version };
    // An answer that is costly for the receiver or the link is asked for less often.
    const nowMs = performance.now();
    restsUntilMs = nowMs + (hasFailed ? RETRY_MS : isUrgent?.() ? 0 : nowMs - beganMs);
    if (isGone) gone?.();
    else if (!hasFailed) show(answer);
  }
  onRefresh(step);
}
