// The reader's language and locale. The words are data, in words/, and are model-written.

/** @typedef {Record<string, string | Record<string, string>>} Words */

import { sleep } from "./api.js";
import { writeNumber } from "./numbers.js";
import { store, stored } from "./storage.js";

export const LANGUAGES = {
  da: "Dansk",
  de: "Deutsch",
  en: "English",
  fr: "Français",
  pl: "Polski",
};
const RETRY_MS = 2000;

/** `locale` is for numbers and dates, and `mark` is its decimal mark. */
export const reader = { language: "en", locale: "en", mark: "." };

/** @type {Record<string, Words>} */
const loaded = {};
/** @type {(() => void)[]} */
const listeners = [];

/** @param {() => void} listener Called when the reader has chosen another language. */
export function onLanguage(listener) {
  listeners.push(listener);
}

/** @param {string} key */
export const hasWords = (key) => key in loaded[reader.language];

/**
 * The words for a key, with each `{name}` filled in. `count` chooses among plural forms.
 * @param {string} key
 * @param {Record<string, string | number | undefined>} values
 */
export function t(key, values = {}) {
  const words = loaded[reader.language][key] ?? key;
  const form = () => new Intl.PluralRules(reader.language).select(Number(values.count));
  const text = typeof words === "string" ? words : (words[form()] ?? words.other);
  return text.replace(/\{(\w+)\}/g, (_, name) => {
    const value = values[name] ?? "";
    return typeof value === "number" ? writeNumber(String(value), reader.mark) : value;
  });
}

/**
 * Words an element by its `data-t`, which is the key of its text, and its `data-t-label`.
 * @template {HTMLElement} T
 * @param {T} element
 */
export function translate(element) {
  const { t: text, tLabel: label } = element.dataset;
  if (text) element.textContent = t(text);
  if (label) element.setAttribute("aria-label", t(label));
  if (label && element instanceof HTMLInputElement) element.placeholder = t(label);
  return element;
}

/** @param {string} language */
async function load(language) {
  while (!loaded[language]) {
    const response = await fetch(`words/${language}.json`).catch(() => undefined);
    const words = response?.ok && (await response.json().catch(() => undefined));
    if (words) loaded[language] = words;
    else await sleep(RETRY_MS);
  }
}

/** @param {string | undefined} chosen Without it, the browser's languages decide. */
async function apply(chosen) {
  const languageOf = (/** @type {string} */ tag) => tag.split("-")[0];
  const isKnown = (/** @type {string} */ tag) => Object.hasOwn(LANGUAGES, languageOf(tag));
  const wanted = chosen && isKnown(chosen) ? chosen : undefined;
  const language = wanted ?? languageOf(navigator.languages.find(isKnown) ?? "en");
  // Someone who reads English for want of Dutch still reads numbers the Dutch way.
  const tag = navigator.languages.find((tag) => !wanted || languageOf(tag) === wanted);
  const locale = localeOf(tag ?? language, language);
  await load(language);
  const mark = (1.5).toLocaleString(locale).includes(",") ? "," : ".";
  Object.assign(reader, { language, locale, mark });
  document.documentElement.lang = language;
  for (const element of document.querySelectorAll("[data-t], [data-t-label]")) {
    if (element instanceof HTMLElement) translate(element);
  }
}

/**
 * @param {string} tag Some browsers give one that is not well formed, such as `en-US@posix`.
 * @param {string} otherwise
 */
function localeOf(tag, otherwise) {
  try {
    return new Intl.Locale(tag, { numberingSystem: "latn", calendar: "gregory" }).toString();
  } catch {
    return otherwise;
  }
}

/** @param {string | undefined} language */
export async function chooseLanguage(language) {
  store("language", language);
  await apply(language);
  for (const listener of listeners) listener();
}

await apply(stored("language"));
// The menu works without the link too.
setTimeout(() => Object.keys(LANGUAGES).forEach(load), RETRY_MS);
