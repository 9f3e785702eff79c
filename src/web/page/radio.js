// How each source and the broker are doing, with the diagnosis and the latest remarks.

/** @import { Fact, Source } from "./types.js" */

import { el, icon, part, showFacts, update } from "./dom.js";
import { ago, withLocalMarks } from "./format.js";
import { hasWords, t } from "./language.js";
import { live, onState } from "./live.js";

/** @type {Record<string, [tone: string, symbol: string]>} */
const BADGES = { receiving: ["good", "check"], lost: ["bad", "alert"], off: ["", "absent"] };

/** @param {Source} source */
function row({ kind, name, state }) {
  const isKnown = live.link === "live";
  const [tone, symbol] = (isKnown && BADGES[state]) || ["", "wait"];
  const works = state === "receiving" && kind === "broker" ? "connected" : state;
  const title = hasWords(`source.${kind}`) ? t(`source.${kind}`) : t("source.other");
  const ownName = name.replace(/^broker /, "");
  return el(
    "div",
    { class: "row" },
    el("span", { class: `badge ${tone}` }, icon(symbol)),
    el("b", { class: "title" }, title),
    el("b", { class: "value" }, isKnown ? t(`state.${works}`) : t("state.unknown")),
    el("span", { class: "about wide" }, ownName === kind ? "" : ownName),
  );
}

onState(() => {
  if (!live.state) return;
  const { sources = [], facts, findings, notices, has_spectrum } = live.state.receiver;
  const none = el("p", { class: "padded" }, t("radio.no_source"));
  update(part("radio-sources"), sources.length ? sources.map(row) : [none]);
  const isLost = sources.some((source) => source.state === "lost");
  part("tab-radio").classList.toggle("alerted", isLost || findings.length > 0);
  const finding = (/** @type {string} */ text) =>
    el("p", { class: "sentence", lang: "en" }, withLocalMarks(text));
  const lead = el("p", { class: "banner warn" }, icon("alert"), el("span", {}, t("radio.problem")));
  update(part("radio-findings"), findings.length ? [lead, ...findings.map(finding)] : []);
  const local = (/** @type {Fact} */ [label, text]) =>
    /** @type {Fact} */ ([label, withLocalMarks(text)]);
  showFacts(part("radio-facts"), facts.map(local));
  showFacts(
    part("radio-notices"),
    notices.map(({ age_s, text }) => local([ago(age_s), text])),
  );
  part("radio-remarks").hidden = notices.length === 0;
  part("spectrum").hidden = !has_spectrum;
  part("radio-details").hidden = facts.length + notices.length === 0;
});
