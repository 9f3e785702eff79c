// The signal, the map, long lists, and the page of `scan`.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { DEMO_AIR, eventually, inRepository, PHONE, PROGRAM, STDIN, sleep } from "./harness.js";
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
  async "the README's round shows its link and QR code on a terminal, and the link opens"(sandbox) {
    const readme = readFileSync(inRepository("README.md"), "utf8");
    const [, ...args] = readme
      .match(/^wmbus-rx walk .*--web .*$/m)[0]
      .replace(":8080", ":0")
      .split(" ");
    sandbox.run("cp", "-r", inRepository("demo"), ".");
    sandbox.run("rm", "-f", "demo/route.round");
    const tmux = (...args) => sandbox.run("tmux", "-u", "-f", "/dev/null", "-S", "socket", ...args);
    tmux("new-session", "-d", "-x", "80", "-y", "24", PROGRAM, ...args);
    sandbox.onClose(() => tmux("kill-server"));
    const screenWith = (text) =>
      eventually(() => [tmux("capture-pane", "-p")].find((screen) => screen.includes(text)));
    const linkIn = (screen) =>
      screen
        .trimEnd()
        .split("\n")
        .at(-1)
        .match(/http:\S+/)[0];
    const qrLines = (screen) => screen.match(/^[█▀▄ ]{37}$/gm)?.length ?? 0;

    const start = await screenWith("Any key goes on");
    assert.equal(qrLines(start), 19);
    tmux("send-keys", "Space");
    const list = await screenWith("19 of 24 read");
    assert.match(list, /\(w: QR code\)/);
    assert.deepEqual([linkIn(list), qrLines(list)], [linkIn(start), 0]);
    tmux("send-keys", "w");
    assert.equal(qrLines(await screenWith("Any key goes on")), 19);
    await sees(await sandbox.open(linkIn(list)), "19 of 24 read");
  },

  async "only the configured meters are listed, also one that is not heard"(sandbox) {
    const meter = (id, name) => `[[meter]]\nid = "${id}"\nname = "${name}"\n`;
    sandbox.write("own.toml", meter("11111111", "Kitchen") + meter("33333333", "Cellar"));
    const samples = Buffer.concat([sandbox.synth("22222222"), sandbox.synth("11111111")]);
    const device = await sandbox.radioServer(samples);
    const radio = ["--device", device, "--rate", "250k", "--center", "868.95M"];
    const program = await sandbox.start([
      "listen",
      "--config",
      "own.toml",
      "--only-configured",
      ...radio,
    ]);
    const page = await sandbox.open(program.link);
    await row(page, "Kitchen").getByText("12.345 m³").waitFor();
    await row(page, "Cellar").getByText("not heard").waitFor();
    assert.equal(await page.locator("#meters .row").count(), 2);
    assert.equal((await program.api("meters?search=22222222")).matching, 0);
    await row(page, "Cellar").tap();
    await sees(page, "It is in the configuration, but has not been heard");
  },

  async "with 50,000 meters on the map, a frame costs the link little"(sandbox) {
    const line = (_, at) => {
      const house = Math.floor(at / 10);
      return `${10_000_000 + at},Street ${house},${50 + Math.floor(house / 100) / 1000},${7 + (house % 100) / 2000}\n`;
    };
    const rows = Array.from({ length: 50_000 }, line).join("");
    sandbox.write("route.csv", `id,address,latitude,longitude\n${rows}`);
    const frames = ["10000001", "10025000", "10049999"].map((id) => sandbox.synth(id));
    const program = await sandbox.start(["walk", "--route", "route.csv", ...STDIN]);
    const relay = await sandbox.unreliableLink(program);
    const page = await sandbox.open(`${relay.link}#tab=map`);
    const showsMissing = (count) =>
      page.getByRole("img", { name: `Meters to visit: ${count}.` }).waitFor({ timeout: 180_000 });
    await showsMissing("50 000");

    const [bytes, answers] = [relay.bytes, relay.answers];
    for (const [index, samples] of frames.entries()) {
      program.play(samples);
      await showsMissing(`49 99${9 - index}`);
      await sleep(300);
    }
    assert.ok(
      relay.bytes - bytes < 2000 * (relay.answers - answers),
      `${relay.bytes - bytes} bytes`,
    );
  },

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
    await sees(page, "▲ Stronger");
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
    await row(page, "04711111").getByText("612.886 m³").waitFor();
    await page.getByRole("searchbox").fill("04711037");
    await row(page, "04711111").waitFor({ state: "detached" });
    await row(page, "no key").tap();
    assert.equal(await button(page, "Reading").count(), 0);

    await button(page, "Back").tap();
    await button(page, "Radio").tap();
    await page.locator("#radio summary").tap();
    await sees(page, /-\d+\.\d dBFS/);
    program.play(readFileSync(DEMO_AIR));
    await eventually(() => hasColour(page, "#spectrum-canvas", "--track"));
  },
};
