// The top of the page: progress, the link to the receiver, its sources, and what is not yet saved.

/** @import { Source } from "./types.js" */

import { el, icon, part, setText, update } from "./dom.js";
import { reviewEntry } from "./entry.js";
import { ago } from "./format.js";
import { t } from "./language.js";
import { live, onState } from "./live.js";
import { go } from "./navigation.js";
import { countForOtherRounds, isStored, onOutbox, unsaved } from "./outbox.js";

function showProgress() {
  const { round, heard = 0, unheard } = live.state ?? {};
  const hasRoute = round && !round.is_survey;
  part("progress").hidden = !hasRoute;
  if (!live.state) return;
  let headline = t("head.meters", { count: round?.meters ?? heard });
  let subline = unheard ? t("head.unheard", { count: unheard }) : t("head.strongest_first");
  if (round) subline = `${t("head.read", { read: round.read })} · ${round.name}`;
  if (hasRoute) {
    headline = round.missing ? t("head.missing", { count: round.missing }) : t("head.all_read");
    subline = `${t("head.read_of", { read: round.read, all: round.meters })} · ${round.name}`;
    part("progress").style.setProperty("--share", String(round.read / (round.meters || 1)));
  }
  setText(part("headline"), headline);
  setText(part("subline"), subline);
  document.title = `${headline} · wmbus-rx`;
}

/** A radio, the broker, or any other source, each of which is lost in its own words. */
const groupOf = (/** @type {Source} */ { kind }) =>
  ({ radio: "radio", broker: "broker", receivers: "broker" })[kind] ?? "source";

const lostSources = () => live.state?.receiver.sources?.filter((it) => it.state === "lost") ?? [];

function showLink() {
  const [lost] = lostSources();
  const state = live.link === "live" ? (live.state?.receiver.state ?? "starting") : live.link;
  const key = live.link === "live" && lost ? `lost_${groupOf(lost)}` : state;
  setText(part("link"), t(`link.${key}`));
  part("link").dataset.state = state;
}

/**
 * @param {"bad" | "warn"} tone
 * @param {string} text
 */
const banner = (tone, text) =>
  el("p", { class: `banner ${tone}` }, icon("alert"), el("span", {}, text));

function problems() {
  const since = ago((Date.now() - live.contactMs) / 1000);
  if (live.link === "lost") return [t(live.state ? "banner.lost" : "banner.never", { since })];
  if (live.link === "expired") return [t("banner.expired")];
  if (live.link === "connecting") return [];
  const text = (/** @type {Source} */ source) =>
    t(`banner.lost_${groupOf(source)}`, { name: source.name });
  return [...new Set(lostSources().map(text))];
}

function showBanners() {
  /** @type {HTMLElement[]} */
  const banners = problems().map((text) => banner("bad", text));
  const entries = unsaved();
  const held = entries.find((entry) => entry.held);
  if (held) {
    const text = t("banner.held", { kind: t(`entry.${held.kind}`), meter: held.label });
    const attributes = { class: "banner warn", type: "button", "data-key": held.id };
    const button = el("button", attributes, icon("alert"), el("span", {}, text), icon("next"));
    button.onclick = () => reviewEntry(held);
    banners.push(button);
  }
  // An entry is briefly unsaved on any link, which is not worth a jump of the page.
  const isLate = live.link !== "live" || entries.some((it) => Date.now() - it.typed_ms > 1500);
  const count = entries.filter((entry) => !entry.held).length;
  if (count && isLate) {
    banners.push(banner("warn", t(isStored() ? "banner.kept" : "banner.keep_open", { count })));
  }
  const old = live.state?.round?.old;
  if (old) banners.push(banner("warn", t("banner.old", { count: old })));
  const others = live.state?.round ? countForOtherRounds() : 0;
  if (others) banners.push(banner("warn", t("banner.other_round", { count: others })));
  update(part("banners"), banners);
}

part("link").onclick = () => go({ tab: "radio" });
onState(showProgress);
onState(showLink);
onState(showBanners);
onOutbox(showBanners);
