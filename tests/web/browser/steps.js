// What a reader does on the page.

import { DEMO_ROUTE } from "./harness.js";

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
