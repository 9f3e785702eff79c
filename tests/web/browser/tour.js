// A visit to every view, for the tests of the layout and for pictures. It works in any language.

import { readFileSync } from "node:fs";
import { DEMO_AIR, DEMO_ROUTE, inRepository, STDIN } from "./harness.js";
import { hasRead, row, SILENT_METER } from "./steps.js";

export const LONG_ADDRESS = "Bürgermeister-Dr.-Schmidt-Hohenlohe-Straße am Alten Wasserturm 128b";

/** The demo, walked along its addresses, with one meter heard better and better. */
export async function walkDemo(sandbox, lastAddress = "Orchard Road 13") {
  const route = readFileSync(DEMO_ROUTE, "utf8").replaceAll("Orchard Road 13", lastAddress);
  sandbox.write("demo.csv", route);
  const program = await sandbox.start(["walk", "--route", "demo.csv", ...STDIN]);
  program.play(readFileSync(DEMO_AIR));
  await hasRead(program, 19);
  const telegrams = readFileSync(inRepository("demo/telegrams.txt"), "utf8");
  const [telegram] = telegrams.match(/^\w{8}96122068\w+/m);
  for (const levelDb of [11, 13, 12, 15, 14, 18, 21, 20, 24, 30]) {
    program.play(sandbox.synthTelegram(telegram, levelDb));
  }
  const { places } = await program.api("map");
  for (const [latitude, longitude] of places.slice(0, -1).map((place) => place.at)) {
    const position = { latitude: latitude - 0.00016, longitude: longitude + 0.0001, accuracy_m: 4 };
    await program.api("position", position);
  }
  return program;
}

/** A wide band with both channels, played over and over with pauses. */
export async function scanStreet(sandbox) {
  const program = await sandbox.start(["scan", "-", "--rate", "1600k", "--center", "868.625M"]);
  const air = readFileSync(inRepository("recordings/street_868.625M_1600k.cu8"));
  const noise = Buffer.concat(Array(200).fill(air.subarray(0, 4000)));
  program.play(air);
  const timer = setInterval(() => program.play(Math.random() < 0.3 ? air : noise), 250);
  sandbox.onClose(() => clearInterval(timer));
  return program;
}

/** Calls `look` with the name of each view of a round, while that is on show. */
export async function tourRound(page, relay, look) {
  const press = (selector) => page.locator(selector).click();
  const waitFor = (selector) => page.locator(selector).first().waitFor();
  await row(page, SILENT_METER).waitFor();
  await look("missing");
  await press('#meters [data-show="all"]');
  await look("all");
  await row(page, "04711333").click();
  await waitFor("#meter summary:visible");
  await look("meter");
  await press("#meter-details summary");
  await look("details");
  await press("#meter-details summary");
  await press("#meter-warnings button");
  await look("accept");
  await press("#entry-cancel");
  await press("#do-back");
  await row(page, "68201296").click();
  await press("#do-signal");
  await waitFor("#signal-bars li");
  await look("signal");
  await press("#do-back");
  await press("#do-back");
  await row(page, "68201814").click();
  await look("unread");
  await press("#do-exchange");
  await look("exchange");
  await press("#entry-cancel");
  await press("#do-reading");
  await page.keyboard.type("441\n");
  await waitFor("#entry-questions input");
  await look("question");
  await press("#entry-cancel");
  await press("#do-back");
  for (const tab of ["addresses", "map", "radio", "export"]) {
    await press(`#tab-${tab}`);
    await look(tab);
  }
  await press("#export-files button:last-child");
  await look("keys");
  await press("#keys-close");
  await press("#show-menu");
  await look("menu");
  await press('#menu [type="submit"]');
  await press("#tab-addresses");
  await press("#addresses .row:last-child");
  await look("address");
  await press("#tab-meters");
  relay.cut();
  await waitFor(".banner.bad");
  await row(page, SILENT_METER).click();
  await press("#do-reading");
  await page.keyboard.type("512.25\n");
  await waitFor("#meter-unsaved p");
  await look("offline");
}

/** The same for the page of `scan`. */
export async function tourList(page, look) {
  await row(page, "").first().waitFor();
  await look("scan");
  await page.locator("#tab-radio").click();
  await page.locator("#radio summary").click();
  await page.locator("#spectrum-band:not(:empty)").waitFor();
  await look("spectrum");
}
