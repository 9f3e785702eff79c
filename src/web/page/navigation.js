// What is on show. It is kept in the address, so that the phone's Back button and a reload work.

/**
 * @typedef {object} View
 * @property {string} tab
 * @property {string} [address] Narrows the list of meters.
 * @property {string} [meter] The meter that is open.
 * @property {string} [chart] The id and the register whose consumption is shown.
 * @property {string} [by] `day` while that is shown by day.
 * @property {string} [signal] Set while its signal is shown in place of its detail.
 */

/** @returns {View} */
export function view() {
  return { tab: "meters", ...Object.fromEntries(new URLSearchParams(location.hash.slice(1))) };
}

/** @param {View} target */
export function href(target) {
  const given = Object.entries(target).filter(([, value]) => value !== undefined);
  return `#${new URLSearchParams(given)}`;
}

/** @type {(() => void)[]} */
const listeners = [];

/** @param {() => void} listener */
export function onNavigation(listener) {
  listeners.push(listener);
}

export function announceView() {
  for (const listener of listeners) listener();
}

/** @param {View} target */
export function go(target) {
  if (href(target) === href(view())) return;
  history.pushState({ from: href(view()) }, "", href(target));
  announceView();
}

/** @param {string} meter */
export const openMeter = (meter) => go({ ...view(), meter, signal: undefined });

/** Closes the innermost thing that is open. */
export function goUp() {
  const { tab, address, meter, signal } = view();
  const target = signal ? { tab, address, meter } : meter ? { tab, address } : { tab };
  if (history.state?.from === href(target)) history.back();
  else go(target);
}

addEventListener("popstate", announceView);
