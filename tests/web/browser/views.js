// The signal, the map, long lists, and the page of `scan`.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { DEMO_AIR, eventually, PHONE, STDIN } from "./harness.js";
import { button, row, SILENT_METER, sees, WALK_DEMO } from "./steps.js";

/** Whether a canvas has a pixel in one of the page's colours. */
function hasColour(page, id, name) {
  return page.locator(id).evaluate((canvas, name) => {
    const pen = canvas.getContext("2d");
    pen.fillStyle = getComputedStyle(canvas).getPropertyValue(name);
    const wanted = pen.fillStyle.match(/\w\w/g).map((hex) => Number.parseInt(hex, 16));
    const { data } = pen.getImageData(0, 0, canvas.width, canvas.height);
    return data.some((_, at) => at % 4 === 0 && wanted.every((it, i) => data[at + i] === it));
  }, name);
}

export const tests = {
  async "a stronger reception sounds higher and vibrates longer"(sandbox) {
    const program = await sandbox.start([...WALK_DEMO, ...STDIN]);
    const page = await sandbox.open();
    await page.addInitScript(() => {
      Object.assign(window, { tones: [], pulses: [] });
      navigator.vibrate = (pattern) => window.pulses.push(pattern.length);
      OscillatorNode.prototype.stop = function () {
        window.tones.push(this.frequency.value);
      };
    });
    await page.goto(program.link);
    await row(page, SILENT_METER).tap();
    await button(page, "Signal").tap();
    await sees(page, "No signal yet");
    await button(page, "Sound").tap();
    await button(page, "Vibration").tap();

    program.play(sandbox.synth(SILENT_METER, 15));
    await sees(page, "Heard once");
    program.play(sandbox.synth(SILENT_METER, 30));
    await sees(page, /Stronger by 1[456] dB/);
    // The first of each is the sample that its button gives.
    const [tones, pulses] = await page.evaluate(() => [window.tones, window.pulses]);
    assert.deepEqual([tones.length, pulses.length], [3, 3]);
    assert.ok(tones[2] > tones[1] && pulses[2] > pulses[1]);
  },

  async "the phone's position is recorded only when asked for, under HTTPS"(sandbox) {
    sandbox.write(
      "route.csv",
      "id,address,latitude,longitude\n11111111,North 1,50.001,7\n22222222,East 2,50,7.003\n",
    );
    const program = await sandbox.start(["walk", "--route", "route.csv", ...STDIN, "--web-tls"]);
    assert.match(program.link, /^https:/);
    const geolocation = { latitude: 50, longitude: 7, accuracy: 5 };
    const page = await sandbox.open(program.link, {
      ...PHONE,
      geolocation,
      permissions: ["geolocation"],
    });
    const api = (path) => page.evaluate(async (url) => (await fetch(url)).json(), `api/${path}`);
    await button(page, "Map").tap();
    await eventually(() => hasColour(page, "#map-canvas", "--warn"));
    assert.deepEqual((await api("map")).track, []);

    await button(page, "Record my position").tap();
    await row(page, "North 1").getByText("111 m north").waitFor();
    program.play(sandbox.synth("11111111"));
    await row(page, "East 2").getByText("214 m east").waitFor();
    await page.context().setGeolocation({ ...geolocation, longitude: 7.0003 });
    await sees(page, "193 m east");
    assert.ok(await hasColour(page, "#map-canvas", "--good"));
    assert.ok(await hasColour(page, "#map-canvas", "--track"));
    assert.match(JSON.stringify(await api("export/places.geojson")), /\[7(\.0)?,50(\.0)?\]/);
  },

  async "the map is dragged and zoomed, and a tap on a place opens its meter"(sandbox) {
    sandbox.write("route.csv", "id,address,latitude,longitude\n11111111,Only 1,-33.9,179.9999\n");
    const program = await sandbox.start(["walk", "--route", "route.csv", "--no-radio"]);
    const page = await sandbox.open(`${program.link}#tab=map`);
    await eventually(() => hasColour(page, "#map-canvas", "--warn"));
    const box = await page.locator("#map-canvas").boundingBox();
    const [x, y] = [box.x + box.width / 2, box.y + box.height / 2];
    await page.mouse.move(x, y);
    await page.mouse.down();
    await page.mouse.move(x - 50, y - 60, { steps: 3 });
    await page.mouse.up();
    await button(page, "Zoom in").tap();
    await page.evaluate(() => new Promise(requestAnimationFrame));
    await page.touchscreen.tap(x - 100, y - 120);
    await page.locator("#meter-title", { hasText: "Only 1" }).waitFor();
  },

  async "a long route comes in pages, and by address"(sandbox) {
    const line = (_, at) => `${10_000_000 + at},Long Street ${Math.floor(at / 10)},${at % 10}\n`;
    sandbox.write("route.csv", `id,address,flat\n${Array.from({ length: 130 }, line).join("")}`);
    const program = await sandbox.start(["walk", "--route", "route.csv", "--no-radio"]);
    const page = await sandbox.open(program.link);
    await button(page, "Later").tap();
    await sees(page, "61–120 of 130");
    await button(page, "Later").tap();
    await row(page, "10000129").waitFor();

    await button(page, "Addresses").tap();
    await page.getByText("Long Street 12", { exact: true }).filter({ visible: true }).tap();
    await row(page, "10000120").waitFor();
    assert.equal(await page.locator("#meters .row").count(), 10);
    await page.goBack();
    await row(page, "Long Street 0").waitFor();
  },

  async "scan lists the meters, with the receiver's health and spectrum"(sandbox) {
    const program = await sandbox.start(["scan", ...STDIN]);
    const page = await sandbox.open(program.link);
    await sees(page, "No meter heard yet");
    program.play(readFileSync(DEMO_AIR));
    await row(page, "04711111").getByText("612.886 m3").waitFor();
    await page.getByRole("searchbox").fill("04711037");
    await row(page, "04711111").waitFor({ state: "detached" });
    await row(page, "no key").tap();
    assert.equal(await button(page, "Reading").count(), 0);

    await button(page, "Back").tap();
    await button(page, "Radio").tap();
    await sees(page, /-\d+\.\d dBFS/);
    program.play(readFileSync(DEMO_AIR));
    await eventually(() => hasColour(page, "#spectrum-canvas", "--track"));
  },
};
