// Numbers as text, digit for digit. A meter's value never passes through a float.

/** A space cannot be taken for a decimal mark in any language, as a point or a comma can. */
const GROUP_MARK = "\u202f";

/**
 * @param {string} number As the receiver writes it, with a point.
 * @param {string} mark The reader's decimal mark.
 */
export function writeNumber(number, mark) {
  const [whole, fraction] = number.replace("-", "−").split(".");
  const groups = /\d{5}/.test(whole) ? whole.replace(/\B(?=(\d{3})+$)/g, GROUP_MARK) : whole;
  return fraction ? groups + mark + fraction : groups;
}

/**
 * What a typed number can mean, each with a point and without groups. There are two meanings for
 * `12.345` where the decimal mark is a comma, and none for what is no number.
 * @param {string} text
 * @param {string} mark The reader's decimal mark.
 * @returns {string[]}
 */
export function readNumber(text, mark) {
  const marks = [...text].filter((letter) => letter === "." || letter === ",");
  const last = marks.at(-1);
  const hasFraction = last !== undefined && marks.indexOf(last) === marks.length - 1;
  const [whole, fraction] = hasFraction ? text.split(last) : [text, ""];
  const isGrouped = /^[1-9]\d{0,2}([.,\s'’])\d{3}(\1\d{3})*$/.test(whole);
  if (!/^\d*$/.test(fraction) || !(isGrouped || /^\d*$/.test(whole))) return [];
  if (!whole && !fraction) return [];
  const digits = whole.replace(/\D/g, "") || "0";
  const number = fraction ? `${digits}.${fraction}` : digits;
  const mayBeGroup = last !== mark && /^[1-9]\d{0,2}[.,]\d{3}$/.test(text);
  return mayBeGroup ? [digits + fraction, number] : [number];
}
