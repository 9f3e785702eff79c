// Consumption from the history file: the building by month, one meter as a chart, and the exports.

/**
 * @typedef {{ value: string | null, year_before: string | null, flags: string[], is_exact: boolean }} Line
 * @typedef {Record<"id" | "name" | "address" | "flat" | "register", string>} Names
 * @typedef {Record<"medium" | "unit" | "status" | "silent_since", string | null>} Facts
 * @typedef {Names & Facts & { lines: Line[] }} Row
 * @typedef {{ by: string, periods: string[], meters: Row[] }} Consumption Periods are last days.
 */

import { address, request } from "./api.js";
import { el, fill, icon, part, setPressed, toast, worded } from "./dom.js";
import { day, joined, named, number, unitOf } from "./format.js";
import { onLanguage, reader, t } from "./language.js";
import { feed, live } from "./live.js";
import { go, href, onNavigation, view } from "./navigation.js";

/** The receiver writes its history once a minute. */
const REFRESH_MS = 60_000;
const EXPORT_TIMEOUT_MS = 120_000;
/** More rows than this are found by the search. */
const MAX_ROWS = 300;
/** Each with the export of a round whose title it shares. */
const FILES = {
  "history.xlsx": "readings.xlsx",
  "history.csv": "readings.csv",
  "history-excel.csv": "excel.csv",
  "history.json": "readings.json",
};

const content = el("div", { class: "scroller", tabindex: "0" });
const search = el("input", { type: "search", maxlength: "200", "data-t-label": "list.search" });
const searchBox = el("div", { class: "search" }, icon("search"), search);
const byMonth = worded("button", "history.by_month", { type: "button" });
const byDay = worded("button", "history.by_day", { type: "button" });
const back = worded("button", "do.back", { type: "button" });
const choices = el("div", { class: "filters" }, back, byMonth, byDay);
part("history").append(content, el("div", { class: "tools" }, choices, searchBox));

/** @type {Consumption | undefined} */
let shown;

/** @type {(lastDay: string, by: string) => string} */
function periodName(lastDay, by) {
  if (by === "day") return day(lastDay);
  const month = /** @type {const} */ ({ year: "numeric", month: "short", timeZone: "UTC" });
  return new Date(lastDay).toLocaleDateString(reader.locale, month);
}

/** @param {Row} row */
const titleOf = (row) => joined(row.name, row.address, row.flat) || row.id;

/** @param {Row} row */
function aboutOf(row) {
  const silence = row.silent_since && t("history.silent", { date: day(row.silent_since) });
  const status = row.status && named("status", row.status);
  const kind = joined(named("medium", row.medium ?? ""), unitOf(row.unit ?? ""));
  return joined(row.id, kind, silence ?? "", status ?? "");
}

/** @param {Line} line A gap is a dash, and a value that is not of the very period has a star. */
function figureOf({ value, is_exact, flags }) {
  if (value === null) return flags.includes("no_value") ? "–" : "?";
  return number(value) + (is_exact ? "" : "*");
}

/** @param {Line} line */
const flagsOf = (line) => joined(...line.flags.map((flag) => named("flag", flag)));

/** @param {Consumption} consumption The latest month comes first, as a phone has room for few. */
function building({ periods, meters, by }) {
  const words = search.value.toLowerCase().split(/\s+/);
  const isFound = (/** @type {Row} */ row) =>
    words.every((word) => `${titleOf(row)} ${row.id}`.toLowerCase().includes(word));
  const cell = (/** @type {Line} */ line) =>
    el("td", { class: line.is_exact ? "" : "gap", title: flagsOf(line) }, figureOf(line));
  const tableRow = (/** @type {Row} */ row) => {
    const chart = href({ tab: "history", chart: `${row.id} ${row.register}` });
    const link = el("a", { href: chart }, titleOf(row));
    const heading = el("th", { scope: "row" }, link, el("small", {}, aboutOf(row)));
    return el("tr", {}, heading, ...row.lines.map(cell).reverse());
  };
  const titles = [t("tab.meters"), ...periods.map((it) => periodName(it, by)).reverse()];
  const head = el("tr", {}, ...titles.map((title) => el("th", { scope: "col" }, title)));
  const found = meters.filter(isFound);
  const body = el("tbody", {}, ...found.slice(0, MAX_ROWS).map(tableRow));
  const table = el("table", {}, el("thead", {}, head), body);
  return [
    el("div", { class: "building", tabindex: "0" }, table),
    found.length > MAX_ROWS && worded("p", "history.more", { class: "padded" }),
    worded("p", "history.legend", { class: "padded muted" }),
    el("div", { class: "stack padded" }, ...Object.entries(FILES).map(exportButton)),
  ];
}

/** @param {Consumption} consumption */
function chart({ periods, meters, by }) {
  const row = meters.find((it) => `${it.id} ${it.register}` === view().chart);
  if (!row) return [worded("p", "meter.none", { class: "empty" })];
  const values = row.lines.flatMap((line) => [Number(line.value), Number(line.year_before)]);
  const longest = Math.max(...values) || 1;
  /** @type {(value: string | null, kind: string) => HTMLElement | false} */
  const bar = (value, kind) => {
    const element = el("span", { class: `column ${kind}` });
    element.style.width = `${(100 * Number(value)) / longest}%`;
    return value !== null && element;
  };
  const item = (/** @type {Line} */ line, /** @type {number} */ index) => {
    const before =
      line.year_before && t("history.year_before", { value: number(line.year_before) });
    const remark = joined(flagsOf(line), before ?? "");
    return el(
      "li",
      {},
      el("span", {}, periodName(periods[index], by)),
      el("b", {}, figureOf(line)),
      bar(line.value, line.is_exact ? "exact" : "gap"),
      bar(line.year_before, "before"),
      remark && el("small", {}, remark),
    );
  };
  const heading = [el("h3", {}, titleOf(row)), el("p", { class: "muted" }, aboutOf(row))];
  const bars = el("ol", { class: "chart" }, ...row.lines.map(item).reverse());
  return [el("div", { class: "padded" }, ...heading, bars)];
}

/** @param {[string, string]} file */
function exportButton([name, title]) {
  const button = el(
    "button",
    { type: "button" },
    icon("download"),
    worded("span", `file.${title}`),
  );
  const download = async () => {
    const response = await request(address(`export/${name}`), {}, EXPORT_TIMEOUT_MS);
    const href = URL.createObjectURL(await response.blob());
    el("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), EXPORT_TIMEOUT_MS);
  };
  button.onclick = () => download().catch(() => toast(t("error.no_answer")));
  return button;
}

function show() {
  const { chart: charted, by } = view();
  [choices.hidden, searchBox.hidden] = [!charted, Boolean(charted)];
  setPressed(byMonth, by !== "day");
  setPressed(byDay, by === "day");
  if (!shown) return fill(content);
  if (!shown.periods.length) return fill(content, worded("p", "history.empty", { class: "empty" }));
  const scrolled = content.querySelector(".building")?.scrollLeft ?? 0;
  fill(content, ...(charted ? chart(shown) : building(shown)));
  content.querySelector(".building")?.scrollTo({ left: scrolled });
}

back.onclick = () => go({ tab: "history" });
byMonth.onclick = () => go({ ...view(), by: undefined });
byDay.onclick = () => go({ ...view(), by: "day" });
search.oninput = show;
onLanguage(show);
onNavigation(() => {
  shown = undefined;
  show();
});

feed({
  url() {
    const { tab, chart, by } = view();
    const isShown = tab === "history" && Boolean(live.state?.has_history);
    return isShown && address("history", { by, id: chart?.split(" ")[0] });
  },
  version: () => `${Math.floor(Date.now() / REFRESH_MS)} ${live.state?.receiver.state} ${!shown}`,
  show(/** @type {Consumption} */ fetched) {
    shown = fetched;
    show();
  },
});
