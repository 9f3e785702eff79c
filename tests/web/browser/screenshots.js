// Takes a picture of every view, to be looked at after a change: screenshots.js FOLDER [DEVICE...]
// The views of each device are also put side by side. FOLDER/web.png is the picture in docs/web.md.

import { mkdirSync } from "node:fs";
import { join } from "node:path";
import * as harness from "./harness.js";
import { DESKTOP, PHONE, SMALL_PHONE, sleep } from "./harness.js";
import { enlargeText } from "./steps.js";
import { LONG_ADDRESS, scanStreet, tourList, tourRound, walkDemo } from "./tour.js";

const DEVICES = {
  light: { ...PHONE, colorScheme: "light" },
  dark: { ...PHONE, colorScheme: "dark" },
  desktop: DESKTOP,
  large: SMALL_PHONE,
};
const VIEWS_PER_SHEET = 6;

const [folder, ...chosen] = process.argv.slice(2);
mkdirSync(folder, { recursive: true });
const browser = await harness.launchBrowser();
const pictures = new Map();

/** With large text a view is long, and the screen is made as long for its picture. */
async function lengthen(page) {
  const scrolled = () => (document.querySelector("dialog[open]") ?? document.body).scrollHeight;
  const height = Math.max(640, Math.min(1900, (await page.evaluate(scrolled)) + 2));
  await page.setViewportSize({ width: 320, height });
}

async function tour(sandbox, name) {
  const isLarge = name === "large";
  const relay = await sandbox.unreliableLink(
    await walkDemo(sandbox, isLarge ? LONG_ADDRESS : undefined),
  );
  const page = await sandbox.open(relay.link, DEVICES[name]);
  const take = async (view) => {
    if (isLarge) await lengthen(page);
    await sleep(view === "spectrum" ? 4000 : 300);
    const path = join(folder, `${name}-${view}.png`);
    pictures.set(`${name}-${view}`, await page.screenshot({ path }));
    await page.setViewportSize(DEVICES[name].viewport);
  };
  if (isLarge) await enlargeText(page);
  await tourRound(page, relay, take);
  await page.goto((await scanStreet(sandbox)).link);
  if (isLarge) await enlargeText(page);
  await tourList(page, take);
}

/** Pictures side by side. */
async function compose(file, names, widthPx) {
  const page = await browser.newPage({ viewport: { width: 100, height: 100 } });
  const style = `width:${widthPx}px;border:1px solid #889;border-radius:12px`;
  const image = (name) =>
    `<img style="${style}" src="data:image/png;base64,${pictures.get(name).toString("base64")}">`;
  const row = "display:flex;align-items:start;gap:16px;width:max-content";
  await page.setContent(`<p style="${row}">${names.map(image).join("")}`);
  await page.locator("p").screenshot({ path: join(folder, file), omitBackground: true });
  await page.close();
}

try {
  for (const name of chosen.length ? chosen : Object.keys(DEVICES)) {
    const sandbox = new harness.Sandbox(browser);
    await tour(sandbox, name).finally(() => sandbox.close());
    const views = [...pictures.keys()].filter((view) => view.startsWith(name));
    for (let sheet = 1; views.length && name !== "desktop"; sheet++) {
      await compose(
        `${name}-${sheet}.png`,
        views.splice(0, VIEWS_PER_SHEET),
        DEVICES[name].viewport.width,
      );
    }
  }
  const shown = ["light-missing", "light-meter", "dark-signal", "dark-map"];
  if (shown.every((name) => pictures.has(name))) await compose("web.png", shown, 360);
} finally {
  await browser.close();
}
