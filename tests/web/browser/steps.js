// What a reader does on the page.

import { readFileSync } from "node:fs";
import { DEMO_ROUTE, eventually } from "./harness.js";

export const WALK_DEMO = ["walk", "--route", DEMO_ROUTE, "--round", "demo.round"];
/** A meter of the demo's route that its recording lacks. Its previous reading is 474.117 m3. */
export const SILENT_METER = "04711185";

export const row = (page, text) => page.locator("button.row:visible", { hasText: text });
export const button = (page, name) => page.getByRole("button", { name, exact: true });
export const sees = (page, text) =>
  page.getByText(text).filter({ visible: true }).first().waitFor();

/** Fills in and sends one of the open meter's forms. */
export async function enter(page, form, ...texts) {
  await button(page, form).tap();
  for (const [index, text] of texts.entries()) {
    await page.locator("#entry input").nth(index).fill(text);
  }
  await button(page, "Save").tap();
}

/** Ticks every question, and saves. */
export async function confirm(page) {
  await page.locator("#entry-questions input").first().waitFor();
  for (const box of await page.locator("#entry-questions input").all()) await box.tap();
  await button(page, "Save anyway").tap();
}

/** Opens a meter from the list, whichever state it is in. */
export async function openMeter(page, id) {
  if (await page.locator("#do-back").isVisible()) await page.locator("#do-back").click();
  await page.locator("#meters input").fill(id);
  await row(page, id).click();
}

/** The text of the export whose row has this text. */
export async function download(page, text) {
  const [file] = await Promise.all([page.waitForEvent("download"), row(page, text).tap()]);
  return readFileSync(await file.path(), "utf8");
}

export const hasRead = (program, count) =>
  eventually(async () => (await program.api("state")).round.read === count);

/** As the browser's own setting for the size of text does. */
export function enlargeText(page) {
  return page.evaluate(() => {
    document.documentElement.style.fontSize = "200%";
  });
}
