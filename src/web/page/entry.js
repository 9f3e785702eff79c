// The form for a reading, a note, an exchange or a flag. It reads numbers as the reader writes them,
// and the round judges them.

/** @import { Entry, EntryKind, Meter, Subject } from "./types.js" */

import { sleep } from "./api.js";
import { el, fill, find, ignoreTapsBriefly, part, setText, toast } from "./dom.js";
import { amount, day, joined, named, unitOf } from "./format.js";
import { reader, t } from "./language.js";
import { live } from "./live.js";
import { readNumber } from "./numbers.js";
import { NOTE_SEPARATOR, subjectOf, submit, unsaved, withdraw } from "./outbox.js";
import { ask, askWhichNumber, boxes, say } from "./questions.js";

/** @typedef {[name: string, label: string, keyboard: "decimal" | "text" | "date"]} Field */

/** @type {Record<EntryKind, Field[]>} */
const FORMS = {
  reading: [["text", "entry.reading", "decimal"]],
  note: [["text", "entry.note", "text"]],
  exchange: [
    ["final_reading", "entry.final_reading", "decimal"],
    ["new_id", "entry.new_id", "text"],
    ["first_reading", "entry.first_reading", "decimal"],
    ["date", "entry.date", "date"],
  ],
  accept: [["note", "entry.why_right", "text"]],
};

/** After this long the reader may walk on, and the entry follows by itself. */
const ANSWER_MS = 3000;
/** A number, and then perhaps a unit and `@` with a day. `1e3` has no unit. */
const TYPED_VALUE = /^([\d\s.,'’]*?)\s*((?![eE]\d)\p{L}[^@]*?)?\s*(?:@\s*(.*))?$/u;

const dialog = find("entry", HTMLDialogElement);
const form = find("entry-form", HTMLFormElement);
const saveButton = find("entry-save", HTMLButtonElement);

/** @type {Subject} */
let subject = { meter: "", label: "", kind: "note" };
/** @type {Record<string, string>} The fields that are not typed: the flag that is ticked off. */
let fixed = {};
/** @type {Entry | undefined} The entry that the round has questioned or refused. */
let held;
let isAwaitingAnswer = false;

/** @param {string} name */
const inputOf = (name) => /** @type {HTMLInputElement} */ (form.elements.namedItem(name));

/** @param {string} text A value as it is sent, such as `12.5 m3`. */
function asTyped(text) {
  const bare = subject.shown_unit ? text.replace(` ${subject.shown_unit}`, "") : text;
  return bare.replace(/^(\d+)[.,](?=\d+(\s|$))/, `$1${reader.mark}`);
}

/**
 * @param {HTMLInputElement} input
 * @returns {string | undefined} As it is sent. Nothing if the reader has to settle it first.
 */
function readValue(input) {
  const [, digits = "", unit, date] = input.value.trim().match(TYPED_VALUE) ?? [];
  const [meanings, day] = [readNumber(digits, reader.mark), inputOf("stored_for")];
  const forDay = day?.checked ? day.value : date;
  const withRest = (/** @type {string} */ number, /** @type {string | undefined} */ date) =>
    [number, unit, date !== undefined && `@ ${date}`].filter(Boolean).join(" ");
  if (meanings.length === 1) return withRest(meanings[0], forDay);
  input.focus();
  if (meanings.length === 0) return void say(t("refusal.no_reading"));
  askWhichNumber(digits, meanings, (meaning) => {
    input.value = asTyped(withRest(meaning, date));
    say("");
    ignoreTapsBriefly(dialog);
    saveButton.focus();
  });
  return undefined;
}

function typedFields() {
  const fields = { ...fixed };
  for (const [name, , keyboard] of FORMS[subject.kind]) {
    const text = keyboard === "decimal" ? readValue(inputOf(name)) : inputOf(name).value.trim();
    if (text === undefined) return undefined;
    if (!text && keyboard !== "date") {
      inputOf(name).focus();
      return void say(t("entry.empty"));
    }
    fields[name] = text;
  }
  return fields;
}

function showButtons() {
  setText(saveButton, boxes().length ? t("entry.save_anyway") : t("entry.save"));
  setText(part("entry-cancel"), held ? t("entry.discard") : t("entry.cancel"));
  saveButton.disabled = isAwaitingAnswer || boxes().some((box) => !box.checked);
}

/** @param {string} note The one that this form's note would replace. */
function keepBothNotes(note) {
  const [before, typed] = [held?.seen?.note, inputOf("text").value.trim()];
  // Both authors may have added to the same note.
  const isShared = before && note.startsWith(before) && typed.startsWith(before);
  const own = isShared ? typed.slice(before.length).replace(/^[\s|]+/, "") : typed;
  inputOf("text").value = [note, own].filter(Boolean).join(NOTE_SEPARATOR);
  save({ text: inputOf("text").value }, true);
}

function showHeld() {
  if (held?.held) ask(subject.kind, held.held, keepBothNotes);
  else say("");
  showButtons();
}

/**
 * @param {Field} field
 * @param {string} value
 */
function input([name, key, keyboard], value) {
  const isValue = keyboard === "decimal";
  const attributes = { name, autocomplete: "off", maxlength: "2000" };
  const element = el("input", { ...attributes, value: isValue ? asTyped(value) : value });
  if (keyboard === "date") element.type = "date";
  else Object.assign(element, { inputMode: keyboard, required: true });
  const unit = isValue && unitOf(subject.shown_unit);
  return el("label", {}, unit ? `${t(key)} (${unit})` : t(key), element);
}

/** @param {Record<string, string | undefined>} values */
function open(values) {
  const date = subject.kind === "reading" && live.state?.round?.billing_date;
  const [present, after] = values.text?.split(` @ ${date}`) ?? [];
  const stored = date && el("input", { type: "checkbox", name: "stored_for", value: date });
  if (stored) stored.checked = after === "";
  const shown = stored && after === "" ? { text: present } : values;
  const previous = subject.kind !== "note" && subject.seen?.previous;
  const title = subject.kind === "reading" ? t("entry.type_in") : t(`entry.${subject.kind}`);
  setText(part("entry-title"), joined(title, fixed.flag && named("flag", fixed.flag)));
  setText(part("entry-meter"), subject.label);
  setText(part("entry-hint"), previous ? `${t("meter.previous")}: ${amount(previous)}` : "");
  fill(
    part("entry-fields"),
    ...FORMS[subject.kind].map((field) => input(field, shown[field[0]] ?? "")),
    stored && el("label", { class: "choice" }, stored, t("entry.for_day", { date: day(date) })),
  );
  const hasContent = FORMS[subject.kind].some(([name]) => values[name]);
  const hasDated = subject.kind === "reading" && subject.seen?.typed_for_days;
  part("entry-take-back").hidden = Boolean(held) || !(hasContent || hasDated);
  isAwaitingAnswer = false;
  dialog.showModal();
  ignoreTapsBriefly(dialog);
  form.querySelector("input")?.select();
  showHeld();
}

/**
 * @param {EntryKind} kind
 * @param {Meter} meter
 * @param {string} [flag]
 */
export function startEntry(kind, meter, flag) {
  const waiting = unsaved().filter((entry) => entry.meter === meter.ref);
  const questioned = waiting.find((entry) => entry.held);
  if (questioned) return reviewEntry(questioned);
  const isExchanged = waiting.some((entry) => entry.kind === "exchange");
  if (kind === "reading" && meter.refuses_reading && !isExchanged) {
    return toast(t("entry.not_needed"));
  }
  [subject, fixed, held] = [subjectOf(kind, meter), flag ? { flag } : {}, undefined];
  const saved = {
    reading: { text: isExchanged ? undefined : meter.typed },
    note: { text: meter.note },
    exchange: meter.exchange,
    accept: { note: meter.accepted?.[flag ?? ""] },
  };
  const isOwn = (/** @type {Entry} */ { fields, shown_id = subject.shown_id, ...entry }) =>
    entry.kind === kind && fields.flag === flag && shown_id === subject.shown_id;
  open(waiting.filter(isOwn).at(-1)?.fields ?? saved[kind] ?? {});
}

/** @param {Entry} entry */
export function reviewEntry(entry) {
  const { meter, label, kind, shown_id, shown_unit, seen, fields } = entry;
  subject = { meter, label, kind, shown_id, shown_unit, seen };
  [fixed, held] = [fields.flag ? { flag: fields.flag } : {}, entry];
  open(fields);
}

/**
 * @param {Record<string, string>} fields
 * @param {boolean} isAnswered Whether the questions on show are answered with yes.
 */
async function save(fields, isAnswered) {
  if (isAwaitingAnswer) return;
  const asked = subject;
  const answers = [...(held?.answers ?? []), ...((isAnswered && held?.held?.questions) || [])];
  const sent = submit({ ...subject, fields, answers }, held);
  [held, isAwaitingAnswer] = [undefined, true];
  showButtons();
  part("entry-cancel").inert = true;
  const outcome = await Promise.race([sent.outcome, sleep(live.link === "live" ? ANSWER_MS : 0)]);
  part("entry-cancel").inert = false;
  if (subject !== asked) return;
  isAwaitingAnswer = false;
  if (outcome && outcome.outcome !== "saved") {
    held = { ...sent.entry, held: outcome };
    part("entry-take-back").hidden = true;
    return showHeld();
  }
  dialog.close();
  ignoreTapsBriefly(document.body);
}

form.oninput = ({ target }) => {
  // An answer holds only for the very text that was questioned.
  if (!boxes().some((box) => box === target)) say("");
  showButtons();
};
form.onsubmit = (event) => {
  event.preventDefault();
  if (saveButton.disabled) return;
  const isAnswered = boxes().length > 0;
  const fields = isAnswered ? held?.fields : typedFields();
  if (fields) save(fields, isAnswered);
};
part("entry-take-back").onclick = () => {
  const empty = Object.fromEntries(FORMS[subject.kind].map(([name]) => [name, ""]));
  for (const [name] of FORMS[subject.kind]) inputOf(name).value = "";
  save({ ...fixed, ...empty }, false);
};
part("entry-cancel").onclick = () => {
  if (held) withdraw(held);
  dialog.close();
  ignoreTapsBriefly(document.body);
};
