// The round's exports, as downloads.

import { address, Refusal, request } from "./api.js";
import { el, part, showFacts, toast } from "./dom.js";
import { count, grouped } from "./format.js";
import { live, onState } from "./live.js";
import { unsaved } from "./outbox.js";

/** A large workbook takes a small computer a while. */
const TIMEOUT_MS = 120_000;

/**
 * Fetched here and not by a link: a phone's download manager does not share the browser's trust in
 * a generated certificate, and would save an error as if it were the file.
 * @param {HTMLButtonElement} button
 */
async function download(button) {
  const file = button.dataset.file;
  button.disabled = true;
  try {
    const response = await request(address(`export/${file}`), {}, TIMEOUT_MS);
    const href = URL.createObjectURL(await response.blob());
    const round = live.state?.round?.name.replace(/\.round$/, "");
    el("a", { href, download: `${round}-${file}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), TIMEOUT_MS);
  } catch (error) {
    toast(`No export: ${error instanceof Refusal ? error.message : "the receiver did not answer"}`);
  }
  button.disabled = false;
}

for (const button of part("export").querySelectorAll("button")) {
  button.onclick = () => download(button);
}

onState(() => {
  const round = live.state?.round;
  if (!round) return;
  const waiting = unsaved().length;
  /** @type {[string, string | number | undefined][]} */
  const facts = [
    ["Read", `${grouped(round.read)} of ${count(round.meters, "meter")}`],
    ["Not saved", waiting && `${count(waiting, "entry", "entries")}, which an export would lack`],
    ["Age", round.age],
    ["Billing date", round.billing_date],
    ["Others", round.others && `${count(round.others, "meter")} heard beside the route`],
  ];
  showFacts(
    part("export-state"),
    facts.flatMap(([label, text]) => (text ? [[label, `${text}`]] : [])),
  );
});
