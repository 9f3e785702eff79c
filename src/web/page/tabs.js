// The views. Each has a tab, a section whose id is its name, and a title under `tab.NAME` in words/.

/** @import { State } from "./types.js" */

import { el, icon, part, worded } from "./dom.js";
import { live, onState, refresh } from "./live.js";
import { go, onNavigation, view } from "./navigation.js";

const hasRound = (/** @type {State} */ state) => Boolean(state.round);

/** @type {{ name: string, symbol: string, isOffered?: (state: State) => boolean }[]} */
const TABS = [
  { name: "meters", symbol: "list" },
  { name: "addresses", symbol: "house", isOffered: hasRound },
  { name: "map", symbol: "map", isOffered: hasRound },
  { name: "history", symbol: "signal", isOffered: (state) => Boolean(state.has_history) },
  { name: "radio", symbol: "radio" },
  { name: "export", symbol: "download", isOffered: hasRound },
];

for (const { name, symbol } of TABS) {
  const title = () => worded("span", `tab.${name}`);
  const button = el("button", { id: `tab-${name}`, type: "button" }, icon(symbol), title());
  button.onclick = () => go({ tab: name });
  part("tabs").append(button);
  // A view that index.html does not have gets an empty section, for its script to fill.
  if (!document.getElementById(name)) part("no-meter").before(el("section", { id: name }));
  part(name).setAttribute("aria-labelledby", `title-${name}`);
  part(name).prepend(
    el("h2", { id: `title-${name}`, class: "view-title", tabindex: "-1" }, title()),
  );
}

function showTabs() {
  const { state } = live;
  const offered = TABS.filter(({ isOffered }) => !isOffered || (state && isOffered(state)));
  const isOffered = (/** @type {string} */ name) => offered.some((tab) => tab.name === name);
  const shown = isOffered(view().tab) ? view().tab : state && "meters";
  for (const { name } of TABS) {
    part(name).hidden = name !== shown;
    part(`tab-${name}`).hidden = !isOffered(name);
    part(`tab-${name}`).setAttribute("aria-current", String(name === shown));
  }
  if (state) document.body.dataset.kind = state.round ? "round" : "list";
}

onState(showTabs);
onNavigation(() => {
  showTabs();
  document.body.classList.toggle("meter-open", view().meter !== undefined);
  // With large text the whole page scrolls.
  document.body.scrollTop = 0;
  refresh();
});
