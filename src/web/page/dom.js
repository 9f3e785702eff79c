// Building elements. Strings only ever become text nodes, so nothing received can become markup.

/** @typedef {Node | string | false | undefined} Child */

import { translate } from "./language.js";

/** The second tap of a double tap comes within this time. */
const DOUBLE_TAP_MS = 500;

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string>} attributes
 * @param {Child[]} children
 */
export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  fill(element, ...children);
  return element;
}

/**
 * An element with the words for a key, which follow the reader's language.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} key
 * @param {Record<string, string>} attributes
 */
export const worded = (tag, key, attributes = {}) =>
  translate(el(tag, { ...attributes, "data-t": key }));

/**
 * @param {Element} element
 * @param {Child[]} children
 */
export function fill(element, ...children) {
  element.replaceChildren(...children.flatMap((child) => (child ? [child] : [])));
}

/**
 * An element of index.html.
 * @template {Element} T
 * @param {string} id
 * @param {new () => T} type
 */
export function find(id, type) {
  const element = document.getElementById(id);
  if (element instanceof type) return element;
  throw new Error(`the page has no ${type.name} #${id}`);
}

/** @param {string} id */
export const part = (id) => find(id, HTMLElement);

/**
 * Leaves equal text alone, so that a selection stays and a screen reader does not repeat it.
 * @param {Element} element
 * @param {string} text
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** @param {string} name A symbol of index.html. */
export function icon(name) {
  const namespace = "http://www.w3.org/2000/svg";
  const svg = document.createElementNS(namespace, "svg");
  svg.setAttribute("aria-hidden", "true");
  svg.appendChild(document.createElementNS(namespace, "use")).setAttribute("href", `#i-${name}`);
  return svg;
}

/**
 * Gives `parent` these children, keeping those that it already has under the same `data-key` and
 * those that are equal. That keeps the focus, and a finger's target, through an update.
 * @param {Element} parent
 * @param {HTMLElement[]} wanted
 */
export function update(parent, wanted) {
  const present = [...parent.children];
  const byKey = new Map(present.map((child) => [child.getAttribute("data-key"), child]));
  const focused = document.activeElement;
  const children = wanted.map((child, index) => {
    const { key } = child.dataset;
    const old = key === undefined ? present[index] : byKey.get(key);
    if (old?.isEqualNode(child)) return old;
    if (!old || key === undefined) return child;
    old.className = child.className;
    old.replaceChildren(...child.childNodes);
    return old;
  });
  if (children.length === present.length && children.every((it, at) => it === present[at])) return;
  parent.replaceChildren(...children);
  if (focused instanceof HTMLElement && parent.contains(focused)) {
    focused.focus({ preventScroll: true });
  }
}

/**
 * @param {Element} list A `dl`.
 * @param {import("./types.js").Fact[]} facts
 */
export function showFacts(list, facts) {
  const row = (/** @type {string[]} */ [label, text]) =>
    el("div", { "data-label": label }, el("dt", {}, label), el("dd", {}, text));
  update(list, facts.map(row));
}

/** @param {HTMLElement} element */
export const isVisible = (element) => element.offsetParent !== null;

/** @param {HTMLElement} button */
export const isPressed = (button) => button.getAttribute("aria-pressed") === "true";

/**
 * @param {Element} button
 * @param {boolean} pressed
 */
export function setPressed(button, pressed) {
  button.setAttribute("aria-pressed", String(pressed));
}

/** @type {WeakMap<Element, number>} */
const tapTimers = new WeakMap();

/** @param {Element} element It has just appeared under the finger, where a second tap may land. */
export function ignoreTapsBriefly(element) {
  element.classList.add("untappable");
  clearTimeout(tapTimers.get(element));
  const end = () => element.classList.remove("untappable");
  tapTimers.set(element, setTimeout(end, DOUBLE_TAP_MS));
}

let toastTimer = 0;

/** @param {string} text */
export function toast(text) {
  const element = part("toast");
  element.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => element.replaceChildren(), 1500 + 50 * text.length);
}

/**
 * Clears a canvas for drawing in CSS pixels, at the screen's own resolution.
 * @param {HTMLCanvasElement} canvas
 */
export function startDrawing(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  const style = getComputedStyle(canvas);
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `600 ${Math.min(20, 0.8 * Number.parseFloat(style.fontSize))}px ${style.fontFamily}`;
  pen.lineJoin = "round";
  const colour = (/** @type {string} */ name) => style.getPropertyValue(`--${name}`);
  return { pen, width, height, colour };
}

/** @typedef {ReturnType<typeof startDrawing>} Drawing */

/**
 * Calls `draw` whenever a canvas changes its size or the page its colours.
 * @param {HTMLCanvasElement} canvas
 * @param {() => void} draw
 */
export function keepDrawn(canvas, draw) {
  new ResizeObserver(draw).observe(canvas);
  new MutationObserver(draw).observe(document.documentElement, { attributeFilter: ["data-theme"] });
}
