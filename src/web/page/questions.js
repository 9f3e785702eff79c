// What the form asks before an entry is saved. Each question has a box of its own to tick, and saving
// takes a further tap elsewhere, so that no second tap on Save can answer one.

/** @import { Coded, EntryKind, Outcome } from "./types.js" */

import { el, fill, ignoreTapsBriefly, part, setText } from "./dom.js";
import { amount, exchangeOf, joined, number, readingOf, sentence } from "./format.js";
import { t } from "./language.js";

const [message, area] = [part("entry-message"), part("entry-questions")];

/**
 * @param {EntryKind} kind
 * @param {Coded} question
 */
function wording(kind, question) {
  if (question.code !== "changed") return sentence("question", question);
  const { typed, typed_for_days = [], note, exchange, value, previous } = question.now;
  const now = joined(
    ...[typed, ...typed_for_days, value].map((text) => text && readingOf(text)),
    previous && `${t("meter.previous")}: ${amount(previous)}`,
    note,
    exchange && exchangeOf(exchange),
  );
  if (kind === "accept") return t("question.changed_value", { now });
  return now ? t("question.changed", { now }) : t("question.taken_back");
}

/**
 * @param {string} text
 * @param {HTMLElement[]} controls
 */
export function say(text, ...controls) {
  setText(message, text);
  fill(area, ...controls);
  if (!text) return;
  ignoreTapsBriefly(part("entry"));
  message.scrollIntoView({ block: "start" });
}

/**
 * @param {string} text
 * @param {() => void} choose
 */
function choice(text, choose) {
  const button = el("button", { type: "button" }, text);
  button.onclick = choose;
  return button;
}

/**
 * @param {EntryKind} kind
 * @param {Outcome} outcome
 * @param {(note: string) => void} keepBoth
 */
export function ask(kind, { questions = [], refusal }, keepBoth) {
  if (refusal) return say(sentence("refusal", refusal));
  const box = (/** @type {Coded} */ question) =>
    el(
      "label",
      { class: "choice" },
      el("input", { type: "checkbox" }),
      el("span", {}, wording(kind, question)),
    );
  const note = questions.find((question) => question.now?.note)?.now.note;
  const both = note ? [choice(t("entry.keep_both"), () => keepBoth(note))] : [];
  say(t("entry.tick"), ...questions.map(box), ...both);
}

/**
 * @param {string} typed
 * @param {string[]} meanings
 * @param {(meaning: string) => void} choose
 */
export function askWhichNumber(typed, [whole, decimal], choose) {
  say(
    t("entry.which_number", { typed }),
    choice(t("entry.whole", { number: number(whole) }), () => choose(whole)),
    choice(t("entry.decimal", { number: number(decimal) }), () => choose(decimal)),
  );
}

export const boxes = () => [...area.querySelectorAll("input")];
