// The top of the page: progress, the link to the receiver, and what is not yet saved.

/** @import { Child } from "./dom.js" */

import { el, icon, part, setText, update } from "./dom.js";
import { reviewEntry } from "./entry.js";
import { count, duration, grouped } from "./format.js";
import { live, onState } from "./live.js";
import { countForOtherRounds, isStored, onOutbox, unsaved } from "./outbox.js";
import { store, stored } from "./storage.js";

const RADIO_LABELS = {
  starting: "Starting",
  receiving: "Live",
  lost: "Radio lost",
  off: "Radio off",
};
const LINK_LABELS = { connecting: "Connecting", lost: "No link", expired: "No link" };

function showProgress() {
  const { round, heard } = live.state ?? {};
  const hasRoute = round && !round.is_survey;
  part("progress").hidden = !hasRoute;
  if (!live.state) return;
  if (hasRoute) {
    setText(part("headline"), round.missing ? `${grouped(round.missing)} missing` : "All read");
    setText(
      part("subline"),
      `${grouped(round.read)} of ${grouped(round.meters)} read · ${round.name}`,
    );
    part("progress").style.setProperty("--share", String(round.read / (round.meters || 1)));
  } else {
    setText(part("headline"), count(round?.meters ?? heard ?? 0, "meter"));
    setText(
      part("subline"),
      round ? `${grouped(round.read)} read · ${round.name}` : "strongest first",
    );
  }
  document.title = `${part("headline").textContent} · wmbus-rx`;
}

function showLink() {
  const radio = live.state?.receiver.state ?? "starting";
  const pill = part("link");
  setText(pill, live.link === "live" ? RADIO_LABELS[radio] : LINK_LABELS[live.link]);
  pill.dataset.state = live.link === "live" ? radio : live.link;
}

/**
 * @param {"bad" | "warn"} tone
 * @param {Child[]} children
 */
const banner = (tone, ...children) =>
  el("p", { class: `banner ${tone}` }, icon("alert"), el("span", {}, ...children));

function showBanners() {
  const banners = [];
  if (live.link === "lost") {
    const since = duration((Date.now() - live.contactMs) / 1000);
    banners.push(banner("bad", `No link to the receiver. Last contact ${since} ago.`));
  } else if (live.link === "expired") {
    banners.push(banner("bad", "The receiver was restarted. Open its new link on this device."));
  } else if (live.state?.receiver.state === "lost") {
    banners.push(banner("bad", "The radio is lost. Check its plug."));
  }

  const entries = unsaved();
  const held = entries.find((entry) => entry.held);
  if (held) {
    const text = `Not saved: the ${held.kind} for ${held.label} needs a look.`;
    const attributes = { class: "banner warn", type: "button", "data-key": held.id };
    const button = el("button", attributes, icon("alert"), el("span", {}, text), icon("next"));
    button.onclick = () => reviewEntry(held);
    banners.push(button);
  }
  // An entry is briefly unsaved on any link, which is not worth a jump of the page.
  const isLate = live.link !== "live" || entries.some((it) => Date.now() - it.typed_ms > 1500);
  const waiting = entries.filter((entry) => !entry.held).length;
  if (waiting && isLate) {
    const where = isStored() ? "kept on this device" : "keep this page open";
    banners.push(banner("warn", `${count(waiting, "entry", "entries")} not saved yet: ${where}.`));
  }
  const old = live.state?.round?.old;
  if (old) banners.push(banner("warn", `${count(old, "reading is", "readings are")} old.`));
  const others = live.state?.round ? countForOtherRounds() : 0;
  if (others) {
    const text = `This device keeps ${count(others, "unsaved entry", "unsaved entries")}`;
    banners.push(banner("warn", `${text} for another round. Resume that round to save.`));
  }
  update(part("banners"), banners);
}

const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = () => (systemIsDark.matches ? "dark" : "light");

function applyTheme() {
  document.documentElement.dataset.theme = stored("theme") ?? systemTheme();
}

part("theme").onclick = () => {
  const theme = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  // Choosing the system's own theme goes back to following the system.
  store("theme", theme === systemTheme() ? undefined : theme);
  document.documentElement.dataset.theme = theme;
};
systemIsDark.onchange = applyTheme;
applyTheme();

onState(showProgress);
onState(showLink);
onState(showBanners);
onOutbox(showBanners);
