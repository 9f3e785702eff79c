// The link between phone and receiver.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { DEMO_AIR, eventually, STDIN } from "./harness.js";
import { button, enter, row, SILENT_METER, sees, WALK_DEMO } from "./steps.js";

export const tests = {
  async "a request without the token fails"(sandbox) {
    const program = await sandbox.start([...WALK_DEMO, "--no-radio"]);
    const page = await sandbox.open(program.link);
    await sees(page, "24 missing");
    // Also in a browser that has had the page open.
    for (const path of ["/", "/main.js", "/api/meters", "/api/export/readings.csv"]) {
      const response = await page.goto(new URL(path, program.link).href);
      assert.equal(response.status(), 401, path);
    }
  },

  async "the link drops and returns: the page says so, catches up and loses nothing"(sandbox) {
    const program = await sandbox.start([...WALK_DEMO, ...STDIN]);
    const relay = await sandbox.unreliableLink(program);
    const page = await sandbox.open(relay.link);
    await row(page, SILENT_METER).waitFor();
    relay.cut();
    await sees(page, "No link to the receiver");

    await row(page, SILENT_METER).tap();
    await enter(page, "Reading", "500");
    await sees(page, "Not saved yet: reading 500");
    await button(page, "Back").tap();
    await row(page, "68201814").tap();
    await enter(page, "Reading", "1");
    await sees(page, "2 entries not saved yet");
    await button(page, "Back").tap();
    // The rows at hand must not pass for those of another list.
    await page.goto(`${relay.link}#address=Mill+Lane+2`);
    await row(page, "68201814").waitFor({ state: "detached" });
    await page.goBack();
    program.play(readFileSync(DEMO_AIR));
    await eventually(async () => (await program.api("state")).round.read === 19);
    await sees(page, "24 missing");

    relay.isCut = false;
    await sees(page, "20 of 24 read");
    assert.equal((await program.meter(SILENT_METER)).value, "500 m3");
    // The second is below the previous reading, and waits for the reader.
    await page.getByRole("button", { name: "needs a look" }).tap();
    await page.locator("#entry input").fill("5001");
    await button(page, "Save").tap();
    await sees(page, "21 of 24 read");
    await page.locator("#banners .banner").waitFor({ state: "detached" });
  },

  async "a link that only falls silent, as when the phone sleeps, is noticed too"(sandbox) {
    const program = await sandbox.start([...WALK_DEMO, ...STDIN]);
    const relay = await sandbox.unreliableLink(program);
    const page = await sandbox.open(relay.link);
    await sees(page, "24 missing");
    relay.isSilent = true;
    await sees(page, /Last contact \d+ s ago/);
    program.play(readFileSync(DEMO_AIR));
    relay.isSilent = false;
    await sees(page, "19 of 24 read");
    await page.locator("#banners .banner").waitFor({ state: "detached" });
  },

  async "an entry whose answer was lost is not shown as saved, nor made twice"(sandbox) {
    const program = await sandbox.start([...WALK_DEMO, "--no-radio"]);
    const relay = await sandbox.unreliableLink(program);
    const page = await sandbox.open(relay.link);
    await row(page, SILENT_METER).tap();
    relay.losesAnswers = true;
    await enter(page, "Reading", "500");
    await sees(page, "1 entry not saved yet");

    const { ref } = await eventually(async () => {
      const meter = await program.meter(SILENT_METER);
      return meter.value === "500 m3" && meter;
    });
    const later = await program.api("entries", {
      meter: ref,
      input: { kind: "reading", text: "501" },
    });
    assert.equal(later.outcome, "saved");
    relay.losesAnswers = false;
    await sees(page, "saved already");
    assert.equal((await program.meter(SILENT_METER)).value, "501 m3");
  },

  async "an unsent entry does not go into another round"(sandbox) {
    const options = ["--no-radio", "--web-state", "kept"];
    const first = await sandbox.start([...WALK_DEMO, ...options]);
    const page = await sandbox.open(first.link);
    await row(page, SILENT_METER).tap();
    await first.kill();
    await enter(page, "Reading", "500");
    await sees(page, "1 entry not saved yet");

    const other = await sandbox.start(
      [...WALK_DEMO.with(-1, "next.round"), ...options],
      first.port,
    );
    await sees(page, "1 unsaved entry for another round");
    assert.equal((await other.meter(SILENT_METER)).status, "not_heard");
    await other.kill();
    const resumed = await sandbox.start([...WALK_DEMO, ...options], first.port);
    await sees(page, "as a manual reading");
    assert.equal((await resumed.meter(SILENT_METER)).value, "500 m3");
  },
};
