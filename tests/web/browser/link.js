// The link between phone and receiver.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { DEMO_AIR, eventually, freePort, PHONE, STDIN } from "./harness.js";
import { button, enter, hasRead, openMeter, row, SILENT_METER, sees, WALK_DEMO } from "./steps.js";

/** Whether the browser has stored the page and the round. */
const isKept = (page) =>
  page.evaluate(async () => {
    const { active } = (await navigator.serviceWorker.getRegistration()) ?? {};
    return active?.state === "activated" && Boolean(await caches.match("copy/state"));
  });

/** A Mosquitto that can be stopped and started again. */
async function broker(sandbox) {
  const port = await freePort();
  sandbox.write("broker.conf", `listener ${port} 127.0.0.1\nallow_anonymous true\n`);
  const startBroker = () => sandbox.startOther("/usr/sbin/mosquitto", "-c", "broker.conf");
  return { port, startBroker, stopBroker: startBroker() };
}

export const tests = {
  async "without the link the whole round stays usable, also after a reload"(sandbox) {
    const program = await sandbox.start([...WALK_DEMO, DEMO_AIR]);
    await hasRead(program, 19);
    const relay = await sandbox.unreliableLink(program);
    const page = await sandbox.open(relay.link);
    await openMeter(page, SILENT_METER);
    await eventually(() => isKept(page));
    relay.cut();
    await sees(page, "No link to the receiver");

    for (const id of [SILENT_METER, "68201814"]) {
      await button(page, "Back").tap();
      await page.getByRole("searchbox").fill("C-2012");
      await row(page, "04711851").waitFor();
      await button(page, "Addresses").tap();
      await row(page, "Orchard Road 13").tap();
      await row(page, "04711851").waitFor();
      await button(page, "Map").tap();
      await page.getByRole("img", { name: "Places: 4. Meters to visit: 2." }).waitFor();
      await button(page, "Meters").tap();
      await openMeter(page, id);
      await enter(page, "Reading", id === SILENT_METER ? "500" : "5000");
      await sees(page, "Not saved yet: Reading");
      await page.reload();
      await sees(page, "Not saved yet: Reading");
      await sees(page, "No link to the receiver. Last contact");
    }
    relay.isCut = false;
    await sees(page, "21 of 24 read");

    // A link that only falls silent must not hold the reload.
    relay.isSilent = true;
    await page.reload();
    await sees(page, "of 24 read");
  },

  async "an old bookmark is explained, in the browser's language"(sandbox) {
    const first = await sandbox.start([...WALK_DEMO, "--no-radio"]);
    const page = await sandbox.open(first.link, { ...PHONE, locale: "da-DK" });
    await eventually(() => isKept(page));
    await first.kill();
    const second = await sandbox.start([...WALK_DEMO, "--no-radio"], first.port);
    assert.equal((await page.reload()).status(), 401);
    await sees(page, "Dette link virker ikke længere");

    await page.goto(`${second.link}#meter=gone`);
    await sees(page, "Måleren findes ikke");
    const copies = () => page.evaluate(() => caches.keys());
    await eventually(async () => `${await copies()}` === `wmbus-rx.1.${second.link}`);
  },

  async "entries that release 0.1.1 has stored are sent, or asked about anew"(sandbox) {
    const program = await sandbox.start([...WALK_DEMO, "--no-radio"]);
    const page = await sandbox.open(program.link);
    const { id: round } = (await program.api("state")).round;
    const entry = (id, meter, text, rest) => {
      const typed = { meter, label: meter, kind: "reading", fields: { text }, confirmed: false };
      return [`wmbus-rx.1.entry.${id}`, { ...typed, id, round, typed_ms: Date.now(), ...rest }];
    };
    const items = [
      entry("a", SILENT_METER, "512,25"),
      entry("b", "04711111", "1", { confirmed: true }),
      entry("c", "68201814", "1", { held: { outcome: "question", message: "1 kWh is less" } }),
      ["wmbus-rx.1.theme", "dark"],
    ];
    await page.evaluate((items) => {
      for (const [name, value] of items) localStorage.setItem(name, JSON.stringify(value));
    }, items);
    await page.reload();
    await page.getByRole("button", { name: "needs a look" }).tap();
    await sees(page, "1 kWh is less than the previous reading, 4410 kWh.");
    await hasRead(program, 2);
    assert.equal((await program.meter(SILENT_METER)).value, "512.25 m3");
    assert.equal(await page.locator("html").getAttribute("data-theme"), "dark");
  },

  async "a broker that is stopped shows as plainly as a lost radio"(sandbox) {
    const { port, startBroker, stopBroker } = await broker(sandbox);
    const program = await sandbox.start(["collect", "--mqtt", `mqtt://127.0.0.1:${port}`]);
    const page = await sandbox.open(program.link);
    await button(page, "Live").waitFor();
    await stopBroker();
    await page.locator(".banner.bad", { hasText: "No connection to the MQTT broker" }).waitFor();
    await button(page, "Broker lost").tap();
    await page.locator("#radio .row", { hasText: "MQTT broker" }).getByText("lost").waitFor();
    startBroker();
    await button(page, "Live").waitFor();
  },

  async "a source's level may be in dBm or absent, and a lost source is named"(sandbox) {
    const { port, stopBroker } = await broker(sandbox);
    const program = await sandbox.start(["scan", "--source", `mqtt://127.0.0.1:${port}/raw`]);
    const page = await sandbox.open(program.link);
    await button(page, "Live").waitFor();
    const frame = (id) => `14442e4f${id}01077a01000000041339300000`;
    const messages = {
      11111111: [JSON.stringify({ rssi: -75, frame: frame("11111111") }), "50 %"],
      22222222: [frame("22222222"), "its signal strength is not known"],
    };
    for (const [id, [message, shown]] of Object.entries(messages)) {
      sandbox.run("mosquitto_pub", "-h", "127.0.0.1", "-p", `${port}`, "-t", "raw", "-m", message);
      await row(page, id).tap();
      await button(page, "Signal").tap();
      await sees(page, shown);
      await page.goto(`${program.link}#tab=meters`);
    }
    await stopBroker();
    await page.locator(".banner.bad", { hasText: /The source .*127\.0\.0\.1.* is lost/ }).waitFor();
    await button(page, "Source lost").waitFor();
  },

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
    await sees(page, "Not saved yet: Reading 500");
    await button(page, "Back").tap();
    await row(page, "68201814").tap();
    await enter(page, "Reading", "1");
    await sees(page, "2 entries not saved yet");
    await button(page, "Back").tap();
    program.play(readFileSync(DEMO_AIR));
    await eventually(async () => (await program.api("state")).round.read === 19);
    await sees(page, "24 missing");

    relay.isCut = false;
    await sees(page, "20 of 24 read");
    assert.equal((await program.meter(SILENT_METER)).value, "500 m3");
    // The second is below the previous reading, and waits for the reader.
    await page.getByRole("button", { name: "needs a look" }).tap();
    await page.locator("#entry-fields input").fill("5001");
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
    await sees(page, /Last contact \d+ sec/);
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
    await sees(page, "had this already");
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
    await sees(page, "Saved: Reading");
    assert.equal((await resumed.meter(SILENT_METER)).value, "500 m3");
  },
};
