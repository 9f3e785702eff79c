// What the lists of meters and of addresses share: search, filter and pages.

import { el, isVisible, part, setPressed, setText, update, worded } from "./dom.js";
import { reader, t } from "./language.js";
import { onRefresh, refresh } from "./live.js";

/** Rows on a page. Only one page is ever drawn, however long the route is. */
const PAGE_ROWS = 60;
/** Rows must not move under a finger, nor just before it comes down again. */
const HOLD_MS = 350;

/** @typedef {{ search: string, show: string, offset: number, limit: number }} Selection */
/** @typedef {{ matching: number, rows: HTMLElement[], whyEmpty: string }} Found */

/**
 * Runs the list in the section of index.html that has this name.
 * @param {string} name
 * @param {object} list
 * @param {() => unknown} [list.scope] What narrows the list besides its own controls.
 * @param {() => unknown} list.version Changes when the same selection has something new.
 * @param {(selection: Selection) => Found | undefined} list.find Nothing while it is on its way.
 */
export function runList(name, { scope, version, find }) {
  const section = part(name);
  const [scroller, container] = [part(`${name}-scroller`), part(`${name}-rows`)];
  const search = /** @type {HTMLInputElement} */ (section.querySelector("input"));
  const filters = [...section.querySelectorAll("button[data-show]")];
  const earlier = worded("button", "list.earlier", { type: "button" });
  const later = worded("button", "list.later", { type: "button" });
  const [range, empty] = [el("span"), el("p", { class: "empty", role: "status" })];
  const pager = el("div", { class: "pager", hidden: "" }, earlier, range, later);
  scroller.append(empty, pager);

  let [show, offset, chosen, shownPage, shownVersion, heldUntilMs] = ["missing", 0, "", "", "", 0];

  /** @param {string} filter */
  function setFilter(filter) {
    show = filter;
    for (const button of filters) setPressed(button, button.getAttribute("data-show") === show);
    refresh();
  }

  /** @param {number} rows */
  function turn(rows) {
    offset = Math.max(0, offset + rows);
    document.body.scrollTop = 0;
    refresh();
  }

  /** @returns {Selection} */
  function selection() {
    const text = search.value.trim();
    // Someone who searches wants the thing, whichever state it is in.
    const wanted = { search: text, show: text ? "all" : show };
    const key = JSON.stringify([wanted, scope?.()]);
    if (chosen !== key) [chosen, offset] = [key, 0];
    return { ...wanted, offset, limit: PAGE_ROWS };
  }

  function draw() {
    if (!isVisible(section)) return;
    const wanted = selection();
    const [page, current] = [chosen + offset, `${version()} ${reader.locale} ${reader.language}`];
    const isUpdate = page === shownPage;
    if (isUpdate && (current === shownVersion || performance.now() < heldUntilMs)) return;
    section.classList.toggle("searching", wanted.search !== "");
    const found = find(wanted);
    if (!found) return;
    const { matching, rows, whyEmpty } = found;
    if (matching > 0 && offset >= matching) return turn(-PAGE_ROWS);
    update(container, rows);
    // Headings stick on top of each other, so a taller one would show from under the next.
    const headings = [...container.querySelectorAll("h3:not(.apart)")];
    container.classList.toggle("uneven", new Set(headings.map((it) => it.clientHeight)).size > 1);
    setText(empty, matching ? "" : whyEmpty);
    const end = Math.min(offset + PAGE_ROWS, matching);
    setText(range, t("list.range", { first: offset + 1, last: end, all: matching }));
    pager.hidden = matching <= PAGE_ROWS;
    earlier.disabled = offset === 0;
    later.disabled = end === matching;
    if (!isUpdate) scroller.scrollTop = 0;
    [shownPage, shownVersion] = [page, current];
  }

  for (const button of filters) {
    button.addEventListener("click", () => {
      search.value = "";
      setFilter(button.getAttribute("data-show") ?? "all");
    });
  }
  earlier.onclick = () => turn(-PAGE_ROWS);
  later.onclick = () => turn(PAGE_ROWS);
  search.oninput = refresh;
  scroller.onpointerdown = () => {
    heldUntilMs = performance.now() + 10 * HOLD_MS;
  };
  for (const event of ["pointerup", "pointercancel", "scroll"]) {
    scroller.addEventListener(event, () => {
      heldUntilMs = performance.now() + HOLD_MS;
    });
  }
  setFilter(show);
  onRefresh(draw);
  return { setFilter, selection, isHeld: () => performance.now() < heldUntilMs };
}
