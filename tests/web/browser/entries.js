// "Saved" means that the value counts: doubts, double taps, two phones and the radio.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { DEMO_AIR, eventually, STDIN, sleep } from "./harness.js";
import * as steps from "./steps.js";
import { button, confirm, enter, openMeter, SILENT_METER, sees, WALK_DEMO } from "./steps.js";

const ROUTE = "id,previous,unit\n11111111,10,m3\n22222222,300,m3\n";
const WALK = ["walk", "--route", "route.csv"];

/** A phone that has this meter open, and has then lost the link. */
async function offlineAt(sandbox, program, id) {
  const relay = await sandbox.unreliableLink(program);
  const page = await sandbox.open(relay.link);
  await openMeter(page, id);
  relay.cut();
  await sees(page, "No link to the receiver");
  return { page, relay };
}

const review = (page) => page.getByRole("button", { name: "needs a look" }).tap();

export const tests = {
  async "no second or third tap on Save answers a question"(sandbox) {
    const program = await sandbox.start([...WALK_DEMO, "--no-radio"]);
    const page = await sandbox.open(program.link);
    await openMeter(page, SILENT_METER);
    await button(page, "Reading").tap();
    await page.locator("#entry input").fill("51,2");
    await button(page, "Save").tap({ trial: true });
    const { x, y, width, height } = await button(page, "Save").boundingBox();
    for (const pauseMs of [100, 200, 1000, 0]) {
      await page.touchscreen.tap(x + width / 2, y + height / 2);
      await sleep(pauseMs);
    }
    await sees(page, "51.2 m³ is less than the previous reading, 474.117 m³.");
    await page.locator("#entry input").first().press("Enter");
    assert.ok(await button(page, "Save anyway").isDisabled());
    assert.equal((await program.meter(SILENT_METER)).status, "not_heard");
    await confirm(page);
    await sees(page, "Saved: Reading 51.2");
  },

  async "a value from offline that meets a newer one asks, and then counts"(sandbox) {
    sandbox.write("route.csv", ROUTE);
    const program = await sandbox.start([...WALK, "--no-radio"]);
    const { page, relay } = await offlineAt(sandbox, program, "22222222");
    await enter(page, "Reading", "380");
    const other = await sandbox.open(program.link);
    await openMeter(other, "22222222");
    await enter(other, "Reading", "390");
    await sees(other, "Saved: Reading 390");

    relay.isCut = false;
    await review(page);
    await sees(page, "Someone has entered “390 m³” meanwhile");
    assert.equal(await page.getByText(/^Saved/).count(), 0);
    assert.equal((await program.meter("22222222")).value, "390 m3");
    await confirm(page);
    await sees(page, "Saved: Reading 380");
    const { value, consumption, flags } = await program.meter("22222222");
    assert.deepEqual([value, consumption, flags], ["380 m3", "80", []]);
    await other.locator("#meter-value", { hasText: "380 m³" }).waitFor();
  },

  async "a value from offline that meets the radio's asks, and then counts"(sandbox) {
    sandbox.write("route.csv", ROUTE);
    const program = await sandbox.start([...WALK, ...STDIN]);
    const { page, relay } = await offlineAt(sandbox, program, "11111111");
    await enter(page, "Reading", "13");
    program.play(sandbox.synth("11111111"));
    await steps.hasRead(program, 1);
    relay.isCut = false;
    await review(page);
    await sees(page, "The radio has read 12.345 m³");
    assert.equal((await program.meter("11111111")).value, "12.345 m3");
    await confirm(page);
    await sees(page, "Saved: Reading 13");
    const { value, consumption, flags } = await program.meter("11111111");
    assert.deepEqual([value, consumption, flags], ["13 m3", "3", ["overruled"]]);
  },

  async "so does a value for the billing date, if the radio has read that day's"(sandbox) {
    const program = await sandbox.start([...WALK_DEMO, ...STDIN, "--billing-date", "2025-12-31"]);
    const { page, relay } = await offlineAt(sandbox, program, "04711111");
    await button(page, "Reading").tap();
    await page.getByLabel("Reading (m³)").fill("611");
    await page.getByLabel("This is its value for").tap();
    await button(page, "Save").tap();
    program.play(readFileSync(DEMO_AIR));
    await steps.hasRead(program, 19);
    relay.isCut = false;
    await review(page);
    await sees(page, "The radio has read 611.557 m³");
    await confirm(page);
    await page.locator("#meter-facts", { hasText: "77.903 m³ up to 31 Dec 2025" }).waitFor();
  },

  async "of two open forms the later asks, and two notes can both be kept"(sandbox) {
    const program = await sandbox.start([...WALK_DEMO, "--no-radio"]);
    const pages = [await sandbox.open(program.link), await sandbox.open(program.link)];
    for (const page of pages) await openMeter(page, SILENT_METER);
    const race = async (form, ...texts) => {
      for (const [index, page] of pages.entries()) {
        await button(page, form).tap();
        await page.locator("#entry input").fill(texts[index]);
      }
      await button(pages[0], "Save").tap();
      await sees(pages[0], `Saved: ${form}`);
      await button(pages[1], "Save").tap();
      await sees(pages[1], `Someone has entered “${texts[0]}`);
    };
    await race("Reading", "500", "501");
    await button(pages[1], "Discard").tap();
    await race("Note", "dog", "key at no. 4");
    await button(pages[1], "Keep both").tap();
    await sees(pages[1], "Saved: Note");
    const { value, note } = await program.meter(SILENT_METER);
    assert.deepEqual([value, note], ["500 m3", "dog | key at no. 4"]);
  },

  async "an entry that is corrected offline is sent once"(sandbox) {
    const program = await sandbox.start([...WALK_DEMO, "--no-radio"]);
    const { page, relay } = await offlineAt(sandbox, program, "68201296");
    await enter(page, "Reading", "2200");
    await enter(page, "Reading", "22000");
    await sees(page, "1 entry not saved yet");
    relay.isCut = false;
    await sees(page, "Saved: Reading 22 000");
    assert.deepEqual([(await program.meter("68201296")).value, relay.entries], ["22000 kWh", 1]);
  },

  async "an exchange and the new meter's reading follow each other from offline"(sandbox) {
    const program = await sandbox.start([...WALK_DEMO, "--no-radio"]);
    const { page, relay } = await offlineAt(sandbox, program, SILENT_METER);
    await enter(page, "Reading", "499");
    await enter(page, "Exchange", "500.117", "55500001", "2");
    await enter(page, "Reading", "3");
    relay.isCut = false;
    await eventually(async () => (await program.meter("55500001"))?.consumption === "27");
  },

  async "a lost decimal mark is blamed on the typed value"(sandbox) {
    const program = await sandbox.start([...WALK_DEMO, DEMO_AIR]);
    await steps.hasRead(program, 19);
    const page = await sandbox.open(program.link);
    await openMeter(page, SILENT_METER);
    await enter(page, "Reading", "512345");
    await sees(page, "implausible consumption of 511 870.883 m³");
    await confirm(page);
    await sees(page, "implausibly high");
    await sees(page, "The typed 512 345 m³ may lack its decimal mark");
    const { flags, consumption } = await program.meter(SILENT_METER);
    assert.deepEqual([flags, consumption], [["implausible"], null]);
    const next = await (await fetch(`${program.link}api/export/next.csv`)).text();
    assert.match(next, /^04711185.*lost_decimal_mark/m);
  },

  async "a row without a previous reading has its unit, its questions and a flag"(sandbox) {
    sandbox.write("route.csv", "id,previous,unit\n11111111,,kWh\n22222222,5,kWh\n");
    const program = await sandbox.start([...WALK, "--no-radio"]);
    const page = await sandbox.open(program.link);
    await openMeter(page, "11111111");
    await enter(page, "Reading", "12.345");
    await sees(page, "12.345 kWh has three decimals");
    await page.getByLabel("Reading (kWh)").fill("99999999");
    await button(page, "Save").tap();
    await sees(page, "99 999 999 kWh is more than");
    await confirm(page);
    await sees(page, "implausibly high");
    assert.equal((await program.meter("11111111")).value, "99999999 kWh");
  },

  async "each doubt about an exchange is asked about"(sandbox) {
    const program = await sandbox.start([...WALK_DEMO, "--no-radio"]);
    const page = await sandbox.open(program.link);
    await openMeter(page, "68201814");
    await enter(page, "Exchange", "5000", "123", "0");
    await sees(page, "the new meter would be 00000123");
    await confirm(page);
    await sees(page, "Saved: Exchange");

    await enter(page, "Exchange", "400", "55500001", "0");
    await sees(page, "This replaces the exchange at 5000 kWh for 00000123.");
    await sees(page, "400 kWh is less than the previous reading, 4410 kWh.");
    await page.locator("#entry-questions input").first().tap();
    assert.ok(await button(page, "Save anyway").isDisabled());
    await page.locator("#entry-questions input").last().tap();
    await button(page, "Save anyway").tap();
    await sees(page, "below an earlier value");
    assert.equal((await program.meter("55500001")).consumption, null);
  },
};
