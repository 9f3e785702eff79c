// The work of a round: the next meter, nobody home, flags, late keys and the billing date.

import assert from "node:assert/strict";
import { DEMO_AIR, eventually, inRepository } from "./harness.js";
import * as steps from "./steps.js";
import { button, confirm, enter, openMeter, row, SILENT_METER, sees, WALK_DEMO } from "./steps.js";

async function walked(sandbox, ...options) {
  const program = await sandbox.start([...WALK_DEMO, DEMO_AIR, ...options]);
  await steps.hasRead(program, 19);
  return { program, page: await sandbox.open(program.link) };
}

export const tests = {
  async "meters that only wait for a key are apart, and Next passes them"(sandbox) {
    const { page } = await walked(sandbox);
    await sees(page, "3 only wait for a key");
    const keys = (rows) => rows.map((row) => row.dataset.key);
    const listed = await page.locator("#meters .row").evaluateAll(keys);
    assert.deepEqual(listed, [
      SILENT_METER,
      "68201814",
      "keys",
      "68201296",
      "04711481",
      "04711703",
    ]);
    await row(page, SILENT_METER).tap();
    for (const id of ["68201814", SILENT_METER]) {
      await button(page, "Next").tap();
      await page.locator("#meter-about", { hasText: id }).waitFor();
    }
    await button(page, "Back").tap();
    await button(page, "Addresses").tap();
    const toVisit = await page.locator("#addresses .row").evaluateAll(keys);
    assert.deepEqual(toVisit, ["Mill Lane 2", "Orchard Road 13"]);
  },

  async "nobody home is noted for the flat, after its earlier note"(sandbox) {
    const program = await sandbox.start([...WALK_DEMO, "--no-radio"]);
    const page = await sandbox.open(program.link);
    await openMeter(page, SILENT_METER);
    await enter(page, "Note", "dog");
    await sees(page, "Saved: Note");
    await button(page, "Nobody home").tap();
    await eventually(async () => /^Nobody home, \d/.test((await program.meter("68201222")).note));
    const { note, status } = await program.meter(SILENT_METER);
    assert.match(note, /^dog \| Nobody home, [^|]+$/);
    assert.deepEqual([status, (await program.meter("04711111")).note], ["not_heard", ""]);
  },

  async "a flag is ticked off with a note, and a flagged value is overruled"(sandbox) {
    const { program, page } = await walked(sandbox);
    await button(page, "To check").tap();
    await row(page, "04711333").tap();
    await page.getByRole("button", { name: "nothing used" }).tap();
    await page.getByLabel("Why is it right").fill("empty flat");
    await button(page, "Save").tap();
    await sees(page, "Ticked off");
    const { flags, accepted } = await program.meter("04711333");
    assert.deepEqual([flags, accepted], [[], { zero: "empty flat" }]);

    await page.getByRole("button", { name: "Ticked off" }).tap();
    await button(page, "Take back").tap();
    await enter(page, "Overrule", "150");
    await sees(page, "The radio has read 137.658 m³");
    await confirm(page);
    await sees(page, "radio value overruled");
    assert.equal((await program.meter("04711333")).consumption, "12.342");
  },

  async "late keys are uploaded, and a typed value that they replace is flagged"(sandbox) {
    const { program, page } = await walked(sandbox);
    await openMeter(page, "04711703");
    await enter(page, "Reading", "384.5");
    await sees(page, "Saved: Reading");
    await button(page, "Back").tap();
    await button(page, "Missing").tap();
    await row(page, "Upload keys").tap();
    const upload = async (file) => {
      await page.getByLabel("Key file").setInputFiles(file);
      await button(page, "Upload").tap();
    };
    await upload({ name: "empty.csv", mimeType: "text/csv", buffer: Buffer.from("id,key\n") });
    await sees(page, "No key could be taken from this file");
    await upload(inRepository("demo/late-keys.csv"));
    await sees(page, "The keys have opened 3 meters");
    await button(page, "Close").tap();
    await sees(page, "22 of 24 read");
    await openMeter(page, "04711703");
    await sees(page, "typed value differs from the radio’s");
    await page.locator("#meter-facts", { hasText: "384.5 m³" }).waitFor();
    await program.kill();

    const resumed = await sandbox.start([...WALK_DEMO, "--no-radio"]);
    assert.deepEqual((await resumed.meter("04711703")).flags, ["typed_differs"]);
    assert.equal((await resumed.api("state")).round.read, 22);
  },

  async "the billing date outlasts a restart, and is chosen at export"(sandbox) {
    const first = await sandbox.start([...WALK_DEMO, DEMO_AIR, "--billing-date", "2025-12-31"]);
    await steps.hasRead(first, 19);
    await first.kill();
    const program = await sandbox.start([...WALK_DEMO, "--no-radio"]);
    const page = await sandbox.open(`${program.link}#tab=export`);
    const exportedRow = async () =>
      (await steps.download(page, "Commas and decimal points")).match(/^04711111.*/m)[0];
    await sees(page, "up to the end of 31 Dec 2025");
    assert.match(await exportedRow(), /,78\.46,/);
    await button(page, "No billing date").tap();
    await sees(page, "up to each reading");
    assert.match(await exportedRow(), /,79\.789,/);
    // A date that is only typed counts too.
    await page.getByLabel("Billing date").fill("2025-12-31");
    assert.match(await exportedRow(), /,78\.46,/);
  },
};
