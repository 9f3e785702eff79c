// The form for a reading, a note or an exchange. The round judges what is typed; this only asks.

/** @import { Entry, EntryKind, Meter } from "./types.js" */

import { sleep } from "./api.js";
import { el, fill, find, part, setText, toast } from "./dom.js";
import { idOf, joined, placeOf } from "./format.js";
import { live } from "./live.js";
import { submit, unsaved, withdraw } from "./outbox.js";

/** @typedef {[name: string, label: string, keyboard: "decimal" | "text"]} Field */

/** @type {Record<EntryKind, { title: string, fields: Field[] }>} */
const FORMS = {
  reading: { title: "Type in a reading", fields: [["text", "Reading", "decimal"]] },
  note: { title: "Note", fields: [["text", "Note", "text"]] },
  exchange: {
    title: "Meter exchange",
    fields: [
      ["final_reading", "Final reading of the old meter", "decimal"],
      ["new_id", "Number of the new meter", "text"],
      ["first_reading", "First reading of the new meter", "decimal"],
    ],
  },
};

/** After this long the reader may walk on, and the entry follows by itself. */
const ANSWER_MS = 1500;

const dialog = find("entry", HTMLDialogElement);
const form = find("entry-form", HTMLFormElement);
const saveButton = find("entry-save", HTMLButtonElement);

/** @type {Pick<Entry, "meter" | "label" | "kind">} */
let subject = { meter: "", label: "", kind: "note" };
/** @type {Entry | undefined} The entry that the round has questioned or refused. */
let held;

/** @returns {Record<string, string>} */
function typedFields() {
  return Object.fromEntries(
    [...new FormData(form)].map(([name, text]) => [name, `${text}`.trim()]),
  );
}

/** A confirmation holds only for the very text that was questioned. */
function isConfirming() {
  const isUnchanged = JSON.stringify(held?.fields) === JSON.stringify(typedFields());
  return held?.held?.outcome === "question" && isUnchanged;
}

function showState() {
  setText(part("entry-message"), held?.held?.message ?? "");
  setText(saveButton, isConfirming() ? "Save anyway" : "Save");
  setText(part("entry-cancel"), held ? "Discard" : "Cancel");
  saveButton.disabled = false;
}

/**
 * @param {Record<string, string | undefined>} values
 * @param {string} hint
 * @param {string} [unit]
 */
function open(values, hint, unit) {
  const { title, fields } = FORMS[subject.kind];
  const inputs = fields.map(([name, label, inputmode]) => {
    const attributes = { name, inputmode, autocomplete: "off", maxlength: "1000" };
    const input = el("input", { ...attributes, value: values[name] ?? "" });
    return el("label", {}, unit && inputmode === "decimal" ? `${label} (${unit})` : label, input);
  });
  setText(part("entry-title"), title);
  setText(part("entry-meter"), subject.label);
  setText(part("entry-hint"), hint);
  fill(part("entry-fields"), ...inputs);
  showState();
  dialog.showModal();
  form.querySelector("input")?.select();
}

/**
 * @param {EntryKind} kind
 * @param {Meter} meter
 */
export function startEntry(kind, meter) {
  const earlier = unsaved().find((entry) => entry.held && entry.meter === meter.ref);
  if (earlier) return reviewEntry(earlier);
  subject = { meter: meter.ref, label: joined(placeOf(meter), idOf(meter)), kind };
  held = undefined;
  const canTakeBack = { reading: meter.typed, note: meter.note, exchange: meter.exchange }[kind];
  const hint = joined(
    kind !== "note" && meter.previous && `Previous reading: ${meter.previous}`,
    canTakeBack && `Save it empty to take the ${kind} back.`,
  );
  open({ text: kind === "note" ? meter.note : meter.typed, ...meter.exchange }, hint, meter.unit);
}

/** @param {Entry} entry */
export function reviewEntry(entry) {
  subject = { meter: entry.meter, label: entry.label, kind: entry.kind };
  held = entry;
  open(entry.fields, "");
}

form.oninput = () => {
  if (!saveButton.disabled) showState();
};
form.onsubmit = async (event) => {
  event.preventDefault();
  if (saveButton.disabled) return;
  saveButton.disabled = true;
  const asked = subject;
  const sent = submit({ ...subject, fields: typedFields(), confirmed: isConfirming() }, held);
  held = undefined;
  const outcome = await Promise.race([sent.outcome, sleep(live.link === "live" ? ANSWER_MS : 0)]);
  if (subject !== asked) return;
  if (outcome && outcome.outcome !== "saved") {
    held = { ...sent.entry, held: outcome };
    return showState();
  }
  if (!outcome) toast("Not saved yet. It will be sent as soon as it can.");
  dialog.close();
};
part("entry-cancel").onclick = () => {
  if (held) withdraw(held);
  dialog.close();
};
