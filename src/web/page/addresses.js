// Progress by address, in walking order.

/** @typedef {{ address: string, meters: number, read: number, keyless: number }} Building */

import { allMeters, copy } from "./copy.js";
import { el, icon } from "./dom.js";
import { t } from "./language.js";
import { runList } from "./list.js";
import { go } from "./navigation.js";
import { fold, searchIn } from "./search.js";
import { waitsForKey } from "./visit.js";

/** @param {Building} building */
const toVisit = ({ meters, read, keyless }) => meters - read - keyless;

function buildings() {
  /** @type {Map<string, Building>} */
  const known = new Map();
  for (const meter of allMeters()) {
    if (meter.is_beside_route) continue;
    const address = meter.address ?? "";
    const building = known.get(address) ?? { address, meters: 0, read: 0, keyless: 0 };
    known.set(address, building);
    building.meters++;
    if (meter.is_read) building.read++;
    if (waitsForKey(meter)) building.keyless++;
  }
  return [...known.values()];
}

/** @param {Building} building */
function row(building) {
  const { address, meters, read, keyless } = building;
  const count = toVisit(building);
  const progress = el("span", { class: "progress" });
  progress.style.setProperty("--share", String(read / meters));
  const [tone, symbol] = count ? ["absent", "house"] : keyless ? ["", "key"] : ["good", "check"];
  const state = count ? t("head.missing", { count }) : t("addresses.done");
  const element = el(
    "button",
    { class: "row", type: "button", "data-key": address },
    el("span", { class: `badge ${tone}` }, icon(symbol)),
    el("b", { class: "title" }, address || t("list.no_address")),
    el("b", { class: count ? "value missing" : "value" }, state),
    progress,
    el("span", { class: "heard" }, t("addresses.share", { read, all: meters })),
    keyless > 0 &&
      el("span", { class: "remark" }, icon("key"), t("list.keyless", { count: keyless })),
  );
  element.onclick = () => go({ tab: "meters", address });
  return element;
}

runList("addresses", {
  version: () => copy.revision,
  find({ search, show, offset, limit }) {
    const found = searchIn(buildings(), search, (building) => fold(building.address));
    const finished = show === "all" ? found.filter((building) => !toVisit(building)) : [];
    const all = found.filter(toVisit).concat(finished);
    let whyEmpty = show === "missing" ? t("addresses.all_done") : t("addresses.none");
    if (search) whyEmpty = t("list.no_match", { search });
    if (!copy.isWhole) whyEmpty = t("list.loading");
    return { matching: all.length, rows: all.slice(offset, offset + limit).map(row), whyEmpty };
  },
});
