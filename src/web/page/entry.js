// The form for a reading, a note or an exchange. The round judges what is typed; this only asks.

/** @import { Entry, EntryKind, Meter } from "./types.js" */

import { sleep } from "./api.js";
import { el, fill, find, part, setText, toast } from "./dom.js";
import { idOf, joined, placeOf } from "./format.js";
import { live } from "./live.js";
import { submit, unsaved, withdraw } from "./outbox.js";

/** @typedef {[name: string, label: string, keyboard: "decimal" | "text" | "date"]} Field */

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
      ["date", "Date, if not today", "date"],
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
  const typed = [...new FormData(form)].map(([name, text]) => [name, `${text}`.trim()]);
  const { stored_for, ...fields } = Object.fromEntries(typed);
  return stored_for ? { text: `${fields.text} @ ${stored_for}` } : fields;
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
 * @param {Field} field
 * @param {string | undefined} value
 * @param {string} [unit]
 */
function input([name, label, keyboard], value, unit) {
  const element = el("input", { name, value: value ?? "", autocomplete: "off", maxlength: "500" });
  if (keyboard === "date") element.type = "date";
  else Object.assign(element, { inputMode: keyboard, required: true });
  return el("label", {}, unit && keyboard === "decimal" ? `${label} (${unit})` : label, element);
}

/**
 * @param {Record<string, string | undefined>} values
 * @param {Meter} [meter] Absent for an entry that is looked at again.
 */
function open(values, meter) {
  const { title, fields } = FORMS[subject.kind];
  const date = meter && subject.kind === "reading" && live.state?.round?.billing_date;
  const stored = date && el("input", { type: "checkbox", name: "stored_for", value: date });
  const previous = subject.kind !== "note" && meter?.previous;
  setText(part("entry-title"), title);
  setText(part("entry-meter"), subject.label);
  setText(part("entry-hint"), previous ? `Previous reading: ${previous}` : "");
  fill(
    part("entry-fields"),
    ...fields.map((field) => input(field, values[field[0]], meter?.unit)),
    stored && el("label", { class: "choice" }, stored, `This is its value for ${date}`),
  );
  part("entry-take-back").hidden = !meter || !Object.values(values).some(Boolean);
  showState();
  dialog.showModal();
  form.querySelector("input")?.select();
}

/**
 * @param {EntryKind} kind
 * @param {Meter} meter
 */
export function startEntry(kind, meter) {
  const waiting = unsaved().filter((entry) => entry.meter === meter.ref);
  const questioned = waiting.find((entry) => entry.held);
  if (questioned) return reviewEntry(questioned);
  if (kind === "reading" && meter.refuses_reading) return toast(meter.refuses_reading);
  subject = { meter: meter.ref, label: joined(placeOf(meter), idOf(meter)), kind };
  held = undefined;
  const saved = {
    reading: { text: meter.typed },
    note: { text: meter.note },
    exchange: meter.exchange,
  };
  open(waiting.filter((entry) => entry.kind === kind).at(-1)?.fields ?? saved[kind] ?? {}, meter);
}

/** @param {Entry} entry */
export function reviewEntry(entry) {
  subject = { meter: entry.meter, label: entry.label, kind: entry.kind };
  held = entry;
  open(entry.fields);
}

/** @param {Record<string, string>} fields */
async function save(fields) {
  if (saveButton.disabled) return;
  saveButton.disabled = true;
  const asked = subject;
  const sent = submit({ ...subject, fields, confirmed: isConfirming() }, held);
  held = undefined;
  const outcome = await Promise.race([sent.outcome, sleep(live.link === "live" ? ANSWER_MS : 0)]);
  if (subject !== asked) return;
  if (outcome && outcome.outcome !== "saved") {
    held = { ...sent.entry, held: outcome };
    return showState();
  }
  dialog.close();
}

form.oninput = () => {
  if (!saveButton.disabled) showState();
};
form.onsubmit = (event) => {
  event.preventDefault();
  save(typedFields());
};
part("entry-take-back").onclick = () => {
  save(Object.fromEntries(FORMS[subject.kind].fields.map(([name]) => [name, ""])));
};
part("entry-cancel").onclick = () => {
  if (held) withdraw(held);
  dialog.close();
};
