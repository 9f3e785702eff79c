// The round's billing date, its exports as downloads, and late keys.

import { address, post, Refusal, request } from "./api.js";
import { el, find, icon, part, showFacts, toast, worded } from "./dom.js";
import { day, number } from "./format.js";
import { askForKeys } from "./keys.js";
import { t } from "./language.js";
import { live, onState } from "./live.js";
import { unsaved } from "./outbox.js";

/** A large workbook takes a small computer a while. */
const TIMEOUT_MS = 120_000;
const FILES = {
  "export.for_billing": ["readings.xlsx", "readings.csv", "excel.csv", "readings.json"],
  "export.for_next": ["missing.csv", "next.csv", "places.geojson"],
};

const dateField = find("billing-date", HTMLInputElement);
/** Whether the field has a date that the round does not have yet. */
let isDateEdited = false;

/** @param {unknown} error */
function tell(error) {
  const isRefusal = error instanceof Refusal;
  toast(isRefusal ? t("refusal.bad_request", { reason: error.message }) : t("error.no_answer"));
}

/** @returns {Promise<boolean>} Whether the round now has the date that the field shows. */
async function saveDate() {
  if (!dateField.validity.valid) {
    toast(t("export.bad_date"));
    return false;
  }
  if (!isDateEdited) return true;
  const date = dateField.value || null;
  await post("billing-date", { date });
  if (live.state?.round) live.state.round.billing_date = date ?? undefined;
  isDateEdited = false;
  return true;
}

/**
 * Fetched here and not by a link: a phone's download manager does not share the browser's trust in
 * a generated certificate, and would save an error as if it were the file.
 * @param {string} file
 */
async function download(file) {
  if (!(await saveDate())) return;
  const response = await request(address(`export/${file}`), {}, TIMEOUT_MS);
  const href = URL.createObjectURL(await response.blob());
  const round = live.state?.round?.name.replace(/\.round$/, "");
  el("a", { href, download: `${round}-${file}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), TIMEOUT_MS);
}

/**
 * @param {string} symbol
 * @param {string} title
 * @param {string} about
 * @param {() => Promise<void>} action
 */
function row(symbol, title, about, action) {
  const button = el(
    "button",
    { class: "row", type: "button" },
    el("span", { class: "badge" }, icon(symbol)),
    worded("b", title, { class: "title wide" }),
    worded("span", about, { class: "about wide" }),
  );
  button.onclick = async () => {
    if (button.ariaBusy) return;
    button.ariaBusy = "true";
    await action().catch(tell);
    button.ariaBusy = null;
  };
  return button;
}

for (const [heading, files] of Object.entries(FILES)) {
  const rows = files.map((file) =>
    row("download", `file.${file}`, `file.${file}.about`, () => download(file)),
  );
  part("export-files").append(worded("h3", heading), ...rows);
}
part("export-files").append(
  worded("h3", "export.from_office"),
  row("upload", "keys.title", "keys.about", async () => askForKeys()),
);

dateField.oninput = () => {
  isDateEdited = true;
};
part("billing-form").onsubmit = (event) => {
  event.preventDefault();
  saveDate().catch(tell);
};
part("billing-clear").onclick = () => {
  [dateField.value, isDateEdited] = ["", true];
  saveDate().catch(tell);
};

onState(() => {
  const round = live.state?.round;
  if (!round) return;
  const [date, waiting] = [round.billing_date ?? "", unsaved().length];
  if (!isDateEdited && document.activeElement !== dateField) dateField.value = date;
  part("billing-clear").hidden = !date;
  /** @type {[string, string | 0][]} */
  const facts = [
    [t("filter.read"), t("addresses.share", { read: round.read, all: round.meters })],
    [t("export.unsaved"), waiting && t("export.would_lack", { count: waiting })],
    [t("export.others"), round.others && number(round.others)],
    [t("meter.used"), date ? t("export.up_to", { date: day(date) }) : t("export.up_to_reading")],
  ];
  showFacts(
    part("export-state"),
    facts.flatMap(([label, text]) => (text ? [[label, text]] : [])),
  );
});
