// Starts the page. Each module that is imported only for its effect runs one part of index.html.

import "./tabs.js";
import "./addresses.js";
import "./exports.js";
import "./header.js";
import "./history.js";
import "./keyboard.js";
import "./menu.js";
import "./meters.js";
import "./radio.js";
import "./spectrum.js";
import { restoreCopy } from "./copy.js";
import { onLanguage } from "./language.js";
import { announceState, follow, live, onState } from "./live.js";
import { announceView } from "./navigation.js";
import { installWorker } from "./offline.js";

/** The worker fetches every file again, which can wait until the first screen is up. */
const INSTALL_DELAY_MS = 300;

let hasAnswered = false;
onState(() => {
  if (hasAnswered || live.link !== "live") return;
  hasAnswered = true;
  setTimeout(installWorker, INSTALL_DELAY_MS);
});
onLanguage(announceState);
onLanguage(announceView);

await restoreCopy();
announceState();
announceView();
follow();
