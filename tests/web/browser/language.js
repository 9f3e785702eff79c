// The reader's language: words, numbers, times and search.

import assert from "node:assert/strict";
import { DEMO_AIR, PHONE } from "./harness.js";
import { button, hasRead, openMeter, row, sees, WALK_DEMO } from "./steps.js";

const GERMAN = { ...PHONE, locale: "de-DE", timezoneId: "Europe/Berlin" };

export const tests = {
  async "it speaks the browser's language, or the one that is chosen"(sandbox) {
    const program = await sandbox.start([...WALK_DEMO, DEMO_AIR]);
    await hasRead(program, 19);
    const dutch = await sandbox.open(`${program.link}#meter=04711111`, { ...PHONE, locale: "nl" });
    await sees(dutch, "19 of 24 read");
    await sees(dutch, "612,886 m³");

    const page = await sandbox.open(`${program.link}#meter=04711333`, GERMAN);
    await sees(page, "19 von 24 abgelesen");
    await sees(page, "kein Verbrauch");
    await page.locator("#meter-details summary").waitFor();
    assert.doesNotMatch(
      await page.locator("body").innerText(),
      /dBFS|SNR|[0-9a-f]{20}|\d\.\d{3} m/,
    );
    await page.locator("#meter-details summary").tap();
    await sees(page, /dBFS/);
    await sees(page, /[0-9a-f]{20}/);

    await page.locator("#show-menu").tap();
    for (const [language, ...texts] of [
      ["pl", "Odczytano 19 z 24", "brak zużycia", "137,658 m³"],
      ["da", "19 af 24 aflæst", "intet forbrug", "137,658 m³"],
      ["en", "model-written", "nothing used", "137.658 m³"],
      ["fr", "19 sur 24", "consommation nulle", "137,658 m³"],
    ]) {
      await page.locator("#language").selectOption(language);
      for (const text of texts) await sees(page, text);
    }
    await page.reload();
    await button(page, "Retour").waitFor();
    assert.equal(await page.locator("html").getAttribute("lang"), "fr");
  },

  async "1.512,3 is read, 1e3 is refused, and 12.345 is asked about in German"(sandbox) {
    sandbox.write("route.csv", "id,previous,unit\n11111111,1500,m3\n22222222,12000,m3\n");
    const program = await sandbox.start(["walk", "--route", "route.csv", "--no-radio"]);
    const page = await sandbox.open(program.link, GERMAN);
    const type = async (text) => {
      await page.locator("#entry input").first().fill(text);
      await button(page, "Speichern").tap();
    };
    await openMeter(page, "11111111");
    await button(page, "Stand").tap();
    await type("1e3");
    await sees(page, "Das ist kein Zählerstand");
    await type("1.512,3");
    await sees(page, "Gespeichert: Zählerstand 1512,3");
    assert.equal((await program.meter("11111111")).value, "1512.3 m3");
    await button(page, "Stand").tap();
    assert.equal(await page.locator("#entry input").inputValue(), "1512,3");
    await button(page, "Abbrechen").tap();

    await openMeter(page, "22222222");
    await button(page, "Stand").tap();
    await type("12.345");
    await sees(page, "Was bedeutet 12.345?");
    await button(page, "12 345 (ganze Zahl)").tap();
    await button(page, "Speichern").tap();
    await hasRead(program, 2);
    assert.equal((await program.meter("22222222")).value, "12345 m3");
  },

  async "search ignores accents, and a house number is whole"(sandbox) {
    const houses = [2, 20, 21, 29].map((house) => `Müllerstraße A ${house}`);
    const addresses = [...houses, "Łąkowa 2", "Søndergade 7", "Rue de l'Église 3", "Århusvej 1"];
    const rows = addresses.map((address, at) => `${10_000_100 + at},${address},2\n`);
    sandbox.write("route.csv", `id,address,flat\n${rows.join("")}`);
    const program = await sandbox.start(["walk", "--route", "route.csv", "--no-radio"]);
    const page = await sandbox.open(program.link);
    const searches = {
      mullerstrasse: houses,
      lakowa: ["Łąkowa 2"],
      Muellerstr: houses,
      sondergade: ["Søndergade 7"],
      "Müllerstraße A 2": [houses[0]],
      "Soendergade 7": ["Søndergade 7"],
      "müllerstr. 21": [houses[2]],
      eglise: ["Rue de l'Église 3"],
      aarhus: ["Århusvej 1"],
    };
    for (const [tab, titles] of [
      ["Meters", "#meters h3"],
      ["Addresses", "#addresses .title"],
    ]) {
      await button(page, tab).tap();
      await row(page, "").first().waitFor();
      for (const [search, found] of Object.entries(searches)) {
        await page.getByRole("searchbox").fill(search);
        assert.deepEqual(await page.locator(titles).allTextContents(), found, search);
      }
    }
    // The receiver's own search, which the terminal uses too, finds the same.
    for (const [search, found] of Object.entries(searches)) {
      const { meters } = await program.api(`meters?${new URLSearchParams({ search })}`);
      assert.deepEqual(
        meters.map((meter) => meter.address),
        found,
        search,
      );
    }
  },

  async "a time is in the phone's zone, which is named, and an old recording is old"(sandbox) {
    const sent = new Date(Date.now() - 29 * 86_400_000);
    sent.setUTCMinutes(30, 0, 0);
    const recording = [DEMO_AIR, "--start-time", sent.toISOString()];
    const hour = String((sent.getUTCHours() + 9) % 24).padStart(2, "0");
    for (const command of [WALK_DEMO, ["scan"]]) {
      const program = await sandbox.start([...command, ...recording]);
      const page = await sandbox.open(program.link, { ...PHONE, timezoneId: "Asia/Tokyo" });
      await openMeter(page, "04711111");
      await page.locator("#meter-status", { hasText: "heard 29 days ago" }).waitFor();
      await page.locator("#meter-facts", { hasText: `${hour}:30 GMT+9` }).waitFor();
      assert.doesNotMatch(await page.locator("#meter").textContent(), /\d (s|secs?) ago/);
    }
  },
};
