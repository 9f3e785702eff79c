// The receiver's health, its diagnosis and its latest remarks.

import { el, icon, part, setText, showFacts, update } from "./dom.js";
import { duration } from "./format.js";
import { live, onState } from "./live.js";

onState(() => {
  if (!live.state) return;
  const { summary, facts, findings, notices, has_spectrum } = live.state.receiver;
  setText(part("radio-summary"), summary);
  part("tab-radio").classList.toggle("alerted", findings.length > 0);
  const finding = (/** @type {string} */ text) =>
    el("p", { class: "banner warn" }, icon("alert"), el("span", { class: "sentence" }, text));
  update(part("radio-findings"), findings.map(finding));
  showFacts(part("radio-facts"), facts);
  showFacts(
    part("radio-notices"),
    notices.map(({ age_s, text }) => [`${duration(age_s)} ago`, text]),
  );
  part("radio-remarks").hidden = notices.length === 0;
  part("spectrum").hidden = !has_spectrum;
});
