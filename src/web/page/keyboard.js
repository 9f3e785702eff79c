// Keys for a desktop. The letters are those of the terminal's view.

import { isVisible, part } from "./dom.js";
import { live } from "./live.js";
import { viewport } from "./map.js";
import { enter, openNext, toggleSignal } from "./meter.js";
import { go, goUp, view } from "./navigation.js";

const PAN_PX = 80;

const searchField = () =>
  /** @type {HTMLInputElement | null} */ (
    document.querySelector("section:not([hidden]) .search input")
  );

/** @param {number} step */
function moveFocus(step) {
  const rows = [...document.querySelectorAll("button.row")].filter(
    (row) => row instanceof HTMLElement && isVisible(row),
  );
  const focused = rows.indexOf(/** @type {Element} */ (document.activeElement));
  const at = focused >= 0 ? focused : rows.findIndex((row) => row.classList.contains("open"));
  const row = rows[at < 0 ? 0 : Math.min(rows.length - 1, Math.max(0, at + step))];
  if (row instanceof HTMLElement) row.focus();
}

/** @param {() => void} action Done for the meter under the cursor, or else the open one. */
function atMeter(action) {
  const row = document.activeElement;
  if (row instanceof HTMLElement && row.dataset.meter && row.dataset.meter !== view().meter) {
    row.click();
  }
  if (view().meter !== undefined) action();
}

/** @param {import("./types.js").EntryKind} kind */
const entering = (kind) => () => live.state?.round && atMeter(() => enter(kind));

/** @param {number} index */
function openTab(index) {
  const tab = [...part("tabs").querySelectorAll("button")].filter(isVisible)[index];
  tab?.click();
}

/** @type {Record<string, () => unknown>} */
const KEYS = {
  ArrowDown: () => moveFocus(1),
  ArrowUp: () => moveFocus(-1),
  Escape: goUp,
  "/": () => {
    if (!searchField()) go({ tab: "meters" });
    searchField()?.focus();
    searchField()?.select();
  },
  "?": () => part("show-menu").click(),
  a: () => live.state?.round && go({ tab: "addresses" }),
  s: () => atMeter(toggleSignal),
  m: entering("reading"),
  n: entering("note"),
  x: entering("exchange"),
  j: () => live.state?.round && atMeter(openNext),
  ...Object.fromEntries([0, 1, 2, 3, 4, 5, 6].map((index) => [index + 1, () => openTab(index)])),
};

/** @type {Record<string, () => unknown>} */
const MAP_KEYS = {
  ArrowDown: () => viewport.pan(0, -PAN_PX),
  ArrowUp: () => viewport.pan(0, PAN_PX),
  ArrowLeft: () => viewport.pan(PAN_PX, 0),
  ArrowRight: () => viewport.pan(-PAN_PX, 0),
  "+": () => viewport.zoom(2),
  "-": () => viewport.zoom(0.5),
};

/** @type {Record<string, () => unknown>} */
const SEARCH_KEYS = {
  ArrowDown: () => moveFocus(0),
  Enter: () => moveFocus(0),
  Escape: () => {
    const field = searchField();
    if (!field) return;
    field.value = "";
    field.blur();
  },
};

addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]")) {
    return;
  }
  const isTyping = event.target instanceof HTMLInputElement;
  if (isTyping && event.target.type !== "search") return;
  const keys = isTyping ? SEARCH_KEYS : { ...KEYS, ...(view().tab === "map" && MAP_KEYS) };
  if (!Object.hasOwn(keys, event.key)) return;
  event.preventDefault();
  keys[event.key]();
});
