// The list of meters: a round's in walking order, or all that are heard by their strength.

/** @import { Meter, Meters } from "./types.js" */

import { el, icon, part, setText } from "./dom.js";
import { age, flatOf, idOf, joined, warningsOf, words } from "./format.js";
import { runList } from "./list.js";
import { live, onState } from "./live.js";
import { badge, showMeter } from "./meter.js";
import { go, onNavigation, view } from "./navigation.js";
import { onOutbox, unsaved } from "./outbox.js";

/** The signal-to-noise ratio at which each of the five bars lights. */
const BAR_STEPS_DB = [0, 12, 16, 21, 27];

/** @type {Meter[]} */
let listed = [];

/** @param {number} snrDb */
function bars(snrDb) {
  const label = { class: "bars", role: "img", "aria-label": `SNR ${Math.round(snrDb)} dB` };
  return el(
    "span",
    label,
    ...BAR_STEPS_DB.map((db) => el("i", snrDb >= db ? { class: "on" } : {})),
  );
}

/** @param {Meter} meter */
function row(meter) {
  const title = meter.name || flatOf(meter);
  const kind = joined(meter.serial, !title && meter.manufacturer, words(meter.medium ?? ""));
  const warnings = warningsOf(meter).join(", ");
  return el(
    "button",
    { class: "row", type: "button", "data-key": meter.ref, "data-meter": meter.ref },
    badge(meter),
    el("b", { class: "title" }, title || idOf(meter)),
    el("b", { class: meter.value ? "value" : "value missing" }, meter.value ?? meter.status_text),
    el("span", { class: "about" }, joined(title && idOf(meter), kind)),
    el(
      "span",
      { class: "heard" },
      meter.status === "manual" && "typed in",
      meter.status !== "manual" && meter.age_s !== undefined && age(meter.age_s),
      meter.snr_db !== undefined && bars(meter.snr_db),
    ),
    warnings && el("span", { class: "remark warning" }, icon("alert"), el("span", {}, warnings)),
    meter.note && el("span", { class: "remark" }, icon("note"), el("span", {}, meter.note)),
  );
}

/** @param {Meters} data */
function rows({ meters, are_near }) {
  listed = meters;
  // The list takes its new rows after this returns.
  queueMicrotask(markRows);
  if (are_near) return [el("h2", {}, "No match, but these totals are near"), ...meters.map(row)];
  return meters.flatMap((meter, index) => {
    const address = meter.address ?? "";
    const isFirst = address !== (meters[index - 1]?.address ?? "");
    return isFirst ? [el("h2", {}, address || "No address"), row(meter)] : [row(meter)];
  });
}

function markRows() {
  const [open, waiting] = [view().meter, new Set(unsaved().map((entry) => entry.meter))];
  for (const element of part("meters-rows").querySelectorAll("[data-meter]")) {
    const ref = element.getAttribute("data-meter") ?? "";
    element.classList.toggle("open", ref === open);
    element.classList.toggle("unsaved", waiting.has(ref));
  }
}

const list = runList("meters", {
  query: (search, show) =>
    live.state?.round ? { search, show, address: view().address } : { search },
  rows,
  whyEmpty(search, show) {
    if (search) return `No meter matches “${search}”.`;
    if (!live.state?.round?.meters) return "No meter heard yet. The Radio tab may say why.";
    if (show === "check") return "No alarms, and no reading to check.";
    if (show === "read") return "No meter is read yet.";
    return view().address === undefined ? "Every meter is read." : "Every meter here is read.";
  },
});

let isFirstState = true;
onState(() => {
  if (!live.state || !isFirstState) return;
  isFirstState = false;
  if (live.state.round?.is_survey) list.setFilter("all");
});

onNavigation(() => {
  const { address } = view();
  part("at-address").hidden = address === undefined;
  setText(part("at-address-name"), address || "No address");
  markRows();
});
part("at-address").onclick = () => go({ tab: "meters" });
onOutbox(markRows);
part("meters-rows").onclick = ({ target }) => {
  const ref = target instanceof Element && target.closest(".row")?.getAttribute("data-meter");
  const meter = listed.find((it) => it.ref === ref);
  if (meter) showMeter(meter);
};
