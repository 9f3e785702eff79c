// A round on a phone.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { DEMO_AIR, DEMO_ROUTE, DESKTOP, STDIN } from "./harness.js";
import { button, confirm, enter, row, SILENT_METER, sees, WALK_DEMO } from "./steps.js";

export const tests = {
  async "a meter turns read, and no key reaches the browser"(sandbox) {
    const program = await sandbox.start([...WALK_DEMO, ...STDIN]);
    const page = await sandbox.open();
    const bodies = [];
    page.on("response", (response) => bodies.push(response.text().catch(() => "")));
    await page.goto(program.link);
    await sees(page, "24 missing");
    await row(page, "04711037").getByText("not heard").waitFor();

    program.play(readFileSync(DEMO_AIR));
    await sees(page, "19 of 24 read");
    await row(page, "04711037").waitFor({ state: "detached" });
    await button(page, "Read").tap();
    await row(page, "628.547 m³").tap();
    await sees(page, "548.595");

    await button(page, "Back").tap();
    await button(page, "Export").tap();
    const [download] = await Promise.all([
      page.waitForEvent("download"),
      row(page, "Commas and decimal points").tap(),
    ]);
    assert.equal(download.suggestedFilename(), "demo-readings.csv");
    const exported = readFileSync(await download.path(), "utf8");
    assert.match(exported, /04711037,Mill Lane 2,1,read,628.547,m3/);

    const received = [exported, ...(await Promise.all(bodies))].join().toLowerCase();
    const keys = readFileSync(DEMO_ROUTE, "utf8").match(/[0-9a-f]{32}/g);
    assert.ok(keys.length > 0 && keys.every((key) => !received.includes(key)));
  },

  async "a typed reading survives kill -9, and an unsent one follows the restart"(sandbox) {
    const command = [...WALK_DEMO, DEMO_AIR];
    const first = await sandbox.start(command);
    const page = await sandbox.open(first.link);
    await sees(page, "Radio off");
    await row(page, SILENT_METER).tap();
    await enter(page, "Reading", "512,25");
    await sees(page, "Saved: Reading");
    await first.kill();

    await sees(page, "No link to the receiver");
    await enter(page, "Note", "behind the boiler");
    await sees(page, "1 entry not saved yet");
    const second = await sandbox.start(command, first.port);
    await sees(page, "Open its new link");
    const { status, value, note } = await second.meter(SILENT_METER);
    assert.deepEqual([status, value, note], ["manual", "512.25 m3", ""]);

    await page.goto(second.link);
    await sees(page, "Saved: Note");
    assert.equal((await second.meter(SILENT_METER)).note, "behind the boiler");
  },

  async "a doubtful reading is asked about, and nonsense is refused"(sandbox) {
    const program = await sandbox.start([...WALK_DEMO, "--no-radio"]);
    const page = await sandbox.open(program.link);
    await row(page, SILENT_METER).tap();
    await enter(page, "Reading", "about five");
    await sees(page, "That is no reading");
    await button(page, "Cancel").tap();

    await enter(page, "Reading", "47.4");
    await button(page, "Save anyway").waitFor();
    await page.locator("#entry-fields input").fill("47.5");
    await button(page, "Save").tap();
    await button(page, "Save anyway").waitFor();
    assert.equal((await program.meter(SILENT_METER)).status, "not_heard");
    await confirm(page);
    await sees(page, "Saved: Reading");
    assert.equal((await program.meter(SILENT_METER)).value, "47.5 m3");
    assert.equal(await page.locator("#banners").textContent(), "");
  },

  async "a value for the billing date is typed in, and taken back"(sandbox) {
    const program = await sandbox.start([
      ...WALK_DEMO,
      "--no-radio",
      "--billing-date",
      "2025-12-31",
    ]);
    const page = await sandbox.open(program.link);
    await row(page, SILENT_METER).tap();
    await enter(page, "Reading", "520");
    await page.locator("#meter-value", { hasText: "520 m³" }).waitFor();
    await button(page, "Reading").tap();
    await page.getByLabel("Reading (m³)").fill("500.117");
    await page.getByLabel("This is its value for 31 Dec 2025").tap();
    await button(page, "Save").tap();
    await sees(page, "26 m³ up to 31 Dec 2025");

    await button(page, "Reading").tap();
    await button(page, "Take back").tap();
    await page.locator("#meter-status", { hasText: "not heard" }).waitFor();
  },

  async "an exchange is entered, and the new meter is read"(sandbox) {
    const program = await sandbox.start([...WALK_DEMO, ...STDIN]);
    const page = await sandbox.open(program.link);
    await row(page, SILENT_METER).tap();
    await enter(page, "Exchange", "500.117", "55500001", "2");
    await sees(page, "Saved: Exchange");
    program.play(sandbox.synth("55500001"));
    await page.locator("#meter-value", { hasText: "12.345 m³" }).waitFor();
    assert.equal((await program.meter("55500001")).consumption, "36.345");
  },

  async "a script in a route's cells or in a note stays text"(sandbox) {
    const script = "<img src=x onerror=document.title='ran'><script>document.title='ran'</script>";
    const cells = `12345678,${script},${script},${script},50.1,7.2`;
    sandbox.write("route.csv", `id,address,flat,${script},latitude,longitude\n${cells}\n`);
    const program = await sandbox.start(["walk", "--route", "route.csv", "--no-radio"]);
    // Without the security policy, so that the page's own care is what is tested.
    const page = await sandbox.open(program.link, { ...DESKTOP, hasTouch: true, bypassCSP: true });
    await page.locator("#meters h3", { hasText: script }).waitFor();
    await row(page, script).tap();
    await page.locator("#meter-facts", { hasText: script }).waitFor();
    await enter(page, "Note", script);
    await page.locator(".remark", { hasText: script }).waitFor();
    await button(page, "Addresses").tap();
    await row(page, script).tap();
    await page.locator("#at-address", { hasText: script }).waitFor();
    assert.equal(await page.locator("body img, body script").count(), 0);
    assert.equal(await page.title(), "1 missing · wmbus-rx");
  },

  async "a reading is found and typed in by keyboard alone"(sandbox) {
    const program = await sandbox.start([...WALK_DEMO, "--no-radio"]);
    const page = await sandbox.open(program.link, DESKTOP);
    await row(page, "04711037").waitFor();
    await page.keyboard.type("/orchard road 13");
    await row(page, "Flat 3").first().waitFor({ state: "detached" });
    await row(page, "04711851").waitFor();
    for (const key of ["Enter", "ArrowDown", "ArrowDown", "m"]) await page.keyboard.press(key);
    await page.keyboard.type("400\n");
    await sees(page, "Saved: Reading");
    assert.equal((await program.meter("04711851")).value, "400 m3");
  },
};
