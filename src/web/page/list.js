// What the lists of meters and of addresses share: search, filter and pages.

/** @import { Query } from "./api.js" */

import { address } from "./api.js";
import { el, isVisible, part, setPressed, setText, update } from "./dom.js";
import { grouped } from "./format.js";
import { feed, live, onState, refresh } from "./live.js";

/** Rows on a page. Only one page is ever fetched or drawn, however long the route is. */
const PAGE_ROWS = 60;
/** Rows must not move under a finger, nor just before it comes down again. */
const HOLD_MS = 350;

/**
 * Runs the list in the section of index.html that has this name.
 * @template {{ matching: number }} T
 * @param {string} name
 * @param {object} list
 * @param {(search: string, show: string) => Query} list.query
 * @param {(data: T) => HTMLElement[]} list.rows
 * @param {(search: string, show: string) => string} list.whyEmpty
 */
export function runList(name, { query, rows, whyEmpty }) {
  const section = part(name);
  const [scroller, container] = [part(`${name}-scroller`), part(`${name}-rows`)];
  const search = /** @type {HTMLInputElement} */ (section.querySelector("input"));
  const filters = [...section.querySelectorAll("button[data-show]")];
  const [earlier, later] = ["Earlier", "Later"].map((text) =>
    el("button", { type: "button" }, text),
  );
  const [range, empty] = [el("span"), el("p", { class: "empty", role: "status" })];
  const pager = el("div", { class: "pager", hidden: "" }, earlier, range, later);
  scroller.append(empty, pager);

  let [show, offset, selection, shownPage, heldUntilMs] = ["missing", 0, "", "", 0];

  /** @param {string} chosen */
  function setFilter(chosen) {
    show = chosen;
    for (const button of filters) setPressed(button, button.getAttribute("data-show") === show);
    refresh();
  }

  /** @param {number} rows */
  function turn(rows) {
    offset = Math.max(0, offset + rows);
    refresh();
  }

  function url() {
    if (!isVisible(section)) return false;
    const text = search.value.trim();
    // Someone who searches wants the thing, whichever state it is in.
    const wanted = query(text, text ? "all" : show);
    section.classList.toggle("searching", text !== "");
    if (selection !== JSON.stringify(wanted)) [selection, offset] = [JSON.stringify(wanted), 0];
    return address(name, { ...wanted, offset, limit: PAGE_ROWS });
  }

  /** @param {T} data */
  function draw(data) {
    if (offset > 0 && offset >= data.matching) return turn(-PAGE_ROWS);
    update(container, rows(data));
    setText(empty, data.matching ? "" : whyEmpty(search.value.trim(), show));
    const end = Math.min(offset + PAGE_ROWS, data.matching);
    setText(range, `${grouped(offset + 1)}–${grouped(end)} of ${grouped(data.matching)}`);
    pager.hidden = data.matching <= PAGE_ROWS;
    earlier.disabled = offset === 0;
    later.disabled = end === data.matching;
    if (shownPage !== selection + offset) scroller.scrollTop = 0;
    shownPage = selection + offset;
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
  // Without a link the rows cannot follow the controls, and must not pass for another selection.
  function showReach() {
    const isCutOff = live.link === "lost" || live.link === "expired";
    const isOther = isCutOff && url() !== false && shownPage !== selection + offset;
    for (const control of [pager, ...section.querySelectorAll(".tools")]) {
      control.toggleAttribute("inert", isCutOff);
    }
    scroller.classList.toggle("unreachable", isOther);
  }
  onState(showReach);
  setFilter(show);
  feed({ url, show: draw, isHeld: () => performance.now() < heldUntilMs });
  return { setFilter };
}
