// Takes a picture of every view, to be looked at after a change: screenshots.js FOLDER
// FOLDER/web.png is the picture in docs/web.md.

import { mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import {
  DEMO_AIR,
  DESKTOP,
  eventually,
  inRepository,
  launchBrowser,
  PHONE,
  Sandbox,
  STDIN,
  sleep,
} from "./harness.js";
import { button, row, SILENT_METER, sees, WALK_DEMO } from "./steps.js";

const folder = process.argv[2];
mkdirSync(folder, { recursive: true });
const browser = await launchBrowser();
const sandbox = new Sandbox(browser);
const pictures = new Map();

/** The demo, walked along its addresses, with one meter heard better and better. */
async function walkDemo() {
  const program = await sandbox.start([...WALK_DEMO, ...STDIN]);
  program.play(readFileSync(DEMO_AIR));
  await eventually(async () => (await program.api("state")).round.read === 19);
  const telegrams = readFileSync(inRepository("demo/telegrams.txt"), "utf8");
  const [telegram] = telegrams.match(/^\w{8}96122068\w+/m);
  for (const levelDb of [11, 13, 12, 15, 14, 18, 21, 20, 24, 30]) {
    program.play(sandbox.synthTelegram(telegram, levelDb));
  }
  const { places } = await program.api("map");
  for (const [latitude, longitude] of places.slice(0, -1).map((place) => place.at)) {
    const position = { latitude: latitude - 0.00016, longitude: longitude + 0.0001, accuracy_m: 4 };
    await program.api("position", position);
  }
  return program;
}

/** A wide band with both channels, played over and over with pauses. */
async function scanStreet() {
  const program = await sandbox.start(["scan", "-", "--rate", "1600k", "--center", "868.625M"]);
  const air = readFileSync(inRepository("recordings/street_868.625M_1600k.cu8"));
  const noise = Buffer.concat(Array(200).fill(air.subarray(0, 4000)));
  program.play(air);
  setInterval(() => program.play(Math.random() < 0.3 ? air : noise), 250).unref();
  return program;
}

async function tour(name, device, round, scan) {
  const page = await sandbox.open(round.link, device);
  const press = (text) => button(page, text).click();
  const take = async (view) => {
    await sleep(500);
    pictures.set(
      `${name}-${view}`,
      await page.screenshot({ path: join(folder, `${name}-${view}.png`) }),
    );
  };
  await row(page, SILENT_METER).waitFor();
  await take("missing");
  await press("All");
  await row(page, "68201148").click();
  await take("meter");
  await press("Back");
  await take("all");
  await row(page, "68201296").click();
  await press("Signal");
  await press("Sound");
  await take("signal");
  await press("Back");
  await press("Exchange");
  await take("exchange");
  await press("Cancel");
  await press("Reading");
  await page.keyboard.type("1791\n");
  await take("reading");
  await press("Discard");
  await press("Back");
  for (const tab of ["Addresses", "Map", "Radio", "Export"]) {
    await press(tab);
    await take(tab.toLowerCase());
  }
  await press("Meters");
  await row(page, SILENT_METER).waitFor();
  await page.context().setOffline(true);
  await sees(page, "No link to the receiver");
  await row(page, SILENT_METER).click();
  await press("Reading");
  await page.keyboard.type("512.25\n");
  await take("offline");
  await page.context().close();

  const list = await sandbox.open(scan.link, device);
  await row(list, "").first().waitFor();
  await list.screenshot({ path: join(folder, `${name}-scan.png`) });
  await button(list, "Radio").click();
  await sleep(6000);
  await list.screenshot({ path: join(folder, `${name}-spectrum.png`) });
  await list.context().close();
}

/** Pictures side by side. */
async function compose(file, names, widthPx) {
  const page = await sandbox.open(undefined, { viewport: { width: 100, height: 100 } });
  const style = `width:${widthPx}px;border:1px solid #889;border-radius:12px`;
  const image = (name) =>
    `<img style="${style}" src="data:image/png;base64,${pictures.get(name).toString("base64")}">`;
  await page.setContent(
    `<p style="display:flex;gap:16px;width:max-content">${names.map(image).join("")}`,
  );
  await page.locator("p").screenshot({ path: join(folder, file), omitBackground: true });
}

try {
  const [round, scan] = [await walkDemo(), await scanStreet()];
  await tour("light", { ...PHONE, colorScheme: "light" }, round, scan);
  await tour("dark", { ...PHONE, colorScheme: "dark" }, round, scan);
  await tour("desktop", DESKTOP, round, scan);
  await compose("web.png", ["light-missing", "light-meter", "dark-signal", "dark-map"], 360);
} finally {
  await sandbox.close();
  await browser.close();
}
