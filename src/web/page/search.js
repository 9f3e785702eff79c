// Finding meters and addresses. The rules are those of a round's own search.

/** Words of a search beyond these are ignored, as each costs a pass over the route. */
const MAX_WORDS = 8;
/** @type {Record<string, string>} Letters that Unicode does not take apart. */
const PLAIN = { ß: "ss", ł: "l", ø: "o", æ: "a", œ: "o", đ: "d", ð: "d", ı: "i" };

/**
 * One spelling for `Müller`, `Muller` and `Mueller`, with single spaces for punctuation.
 * @param {string} text
 */
export function fold(text) {
  return text
    .toLowerCase()
    .normalize("NFD")
    .replace(/\p{M}/gu, "")
    .replace(/[ßłøæœđðı]/g, (letter) => PLAIN[letter])
    .replace(/a[ae]+|([ou])e+/g, (_, vowel) => vowel ?? "a")
    .replace(/[\s.,-]+/g, " ")
    .trim();
}

/**
 * Whether `text` has `part` with no digit next to a digit at either of its ends.
 * @param {string} text
 * @param {string} part
 */
function hasWhole(text, part) {
  const isNumberAcross = (/** @type {number} */ at) =>
    at > 0 && /^\d\d$/.test(text.slice(at - 1, at + 1));
  for (let at = text.indexOf(part); at >= 0; at = text.indexOf(part, at + 1)) {
    if (!isNumberAcross(at) && !isNumberAcross(at + part.length)) return true;
  }
  return false;
}

/**
 * @template T
 * @param {T[]} items
 * @param {string} search As it was typed.
 * @param {(item: T) => string} textOf Folded. That of a meter starts with its id.
 */
export function searchIn(items, search, textOf) {
  const phrase = fold(search);
  if (!phrase) return items;
  const finding = (/** @type {(text: string) => boolean} */ test) =>
    items.filter((item) => test(textOf(item)));
  // "lane 2" means that house if there is one, and not number 20 or every flat 2 in the lane.
  const exact = phrase.includes(" ") ? finding((text) => hasWhole(text, phrase)) : [];
  if (exact.length) return exact;
  // A short number is a house or a flat, and would match nearly every id.
  const tests = phrase.split(" ", MAX_WORDS).map((word) => {
    const isShort = /^\d\d?$/.test(word);
    return (/** @type {string} */ text) =>
      isShort ? hasWhole(text, word) || text.startsWith(word) : text.includes(word);
  });
  const found = finding((text) => tests.every((test) => test(text)));
  // A label prints the id in groups, or at the end of a longer number.
  const id = search.replace(/\D/g, "").slice(-8);
  return found.length || id.length < 8 ? found : finding((text) => text.startsWith(id));
}
