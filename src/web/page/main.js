// Starts the page. Each module that is imported only for its effect runs one part of index.html.

import "./addresses.js";
import "./exports.js";
import "./header.js";
import "./keyboard.js";
import "./meters.js";
import "./position.js";
import "./radio.js";
import "./spectrum.js";
import { part } from "./dom.js";
import { follow, live, onState, refresh } from "./live.js";
import { announceView, go, onNavigation, view } from "./navigation.js";

const TABS = ["meters", "addresses", "map", "radio", "export"];

for (const tab of TABS) part(`tab-${tab}`).onclick = () => go({ tab });
part("link").onclick = () => go({ tab: "radio" });

onNavigation(() => {
  const { tab, meter } = view();
  if (!TABS.includes(tab)) return go({ tab: "meters" });
  for (const name of TABS) {
    part(name).hidden = name !== tab;
    part(`tab-${name}`).setAttribute("aria-current", String(name === tab));
  }
  document.body.classList.toggle("meter-open", meter !== undefined);
  refresh();
});

onState(() => {
  if (live.state) document.body.dataset.kind = live.state.round ? "round" : "list";
});

announceView();
follow();
