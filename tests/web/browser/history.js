// Consumption from a history file, on the synthetic house of the demo.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { inRepository, SMALL_PHONE } from "./harness.js";

export const tests = {
  async "the building is a table with its gaps, a meter is a chart, and both are exported"(
    sandbox,
  ) {
    const [log, list] = ["log", "csv"].map((end) => inRepository(`demo/building.${end}`));
    const options = ["--source", `log:${log}`, "--route", list, "--history", "demo.history"];
    const page = await sandbox.open(
      (await sandbox.start(["listen", ...options])).link,
      SMALL_PHONE,
    );
    await page.click("#tab-history");
    const silent = page.locator("#history tr", { hasText: "20261005" });
    await silent.getByText("still seit").waitFor();
    const cells = await silent.locator("td").allTextContents();
    assert.match(cells.slice(0, 4).join(" "), /^– – \d,\d+\* \d,\d+$/);

    const download = page.waitForEvent("download");
    await page.getByRole("button", { name: "CSV", exact: true }).click();
    const rows = readFileSync(await (await download).path(), "utf8").split("\n");
    const november = rows.find((row) => /^20261005,.*,2025-11,/.test(row)).split(",");
    assert.equal(november[9], cells[3].replace(",", "."));

    await page.locator("#history tr", { hasText: "20261002" }).locator("a").click();
    await page.getByText("im Vorjahr").first().waitFor();
    assert.equal(await page.locator("#history .chart li").count(), 13);
    await page.getByRole("button", { name: "Tage" }).click();
    await page.locator("#history .chart li").nth(34).waitFor();
    assert.ok((await page.locator("#history .column.exact").first().boundingBox()).width > 50);
  },
};
