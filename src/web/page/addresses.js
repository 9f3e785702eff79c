// Progress by address, in walking order.

/** @import { Address, Addresses } from "./types.js" */

import { el, icon } from "./dom.js";
import { grouped } from "./format.js";
import { runList } from "./list.js";
import { go } from "./navigation.js";

/** @param {Address} building */
function row({ address, meters, read }) {
  const isDone = read === meters;
  const progress = el("span", { class: "progress" });
  progress.style.setProperty("--share", String(read / meters));
  const state = isDone ? "done" : `${grouped(meters - read)} missing`;
  const element = el(
    "button",
    { class: "row", type: "button", "data-key": address },
    el("span", { class: isDone ? "badge good" : "badge absent" }, icon(isDone ? "check" : "house")),
    el("b", { class: "title" }, address || "No address"),
    el("b", { class: isDone ? "value" : "value missing" }, state),
    progress,
    el("span", { class: "heard" }, `${grouped(read)} of ${grouped(meters)}`),
  );
  element.onclick = () => go({ tab: "meters", address });
  return element;
}

runList("addresses", {
  query: (search, show) => ({ search, show }),
  rows: (/** @type {Addresses} */ { addresses }) => addresses.map(row),
  whyEmpty(search, show) {
    if (search) return `No address matches “${search}”.`;
    return show === "missing" ? "Every address is done." : "There are no addresses yet.";
  },
});
