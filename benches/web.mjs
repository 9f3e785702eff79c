// The page with 50,000 meters, beside the same page with 50, in Chromium at phone size.
//
//     npm ci --prefix tests/web
//     WMBUS_RX=target/release/wmbus-rx node benches/web.mjs
//
// The receiver is listening to an idle pipe, so that each request waits for its turn as it does live.

import { launchBrowser, Sandbox, STDIN } from "../tests/web/browser/harness.js";

const SIZES = [50, 50_000];
const RUNS = 9;
const FIRST_ID = 10_000_000;

/** Ten meters to a house, a hundred houses to a street. */
function route(meters) {
  const rows = Array.from({ length: meters }, (_, at) => {
    const [street, house] = [Math.floor(at / 1000), Math.floor(at / 10) % 100];
    const place = `${(50 + street / 1000).toFixed(4)},${(7 + house / 2500).toFixed(4)}`;
    return `${FIRST_ID + at},Street ${street} no ${house},${at % 10},100,m3,C-${at},${place}\n`;
  });
  return `id,address,flat,previous,unit,customer,latitude,longitude\n${rows.join("")}`;
}

/** Runs in the page. Resolves to the time at which an element that matches has been painted. */
function definePainted(all) {
  window.painted = (selector, text = "") =>
    new Promise((resolve) => {
      const check = () => {
        const isThere = document.querySelector(selector)?.textContent.includes(text);
        requestAnimationFrame(isThere ? () => resolve(performance.now()) : check);
      };
      check();
    });
  window.firstScreen = window.painted("#meters .row");
  window.wholeRound = window.painted("#meters .pager span", `of ${all}`);
}

/** The milliseconds of each thing measured, in a browser profile that has nothing cached. */
async function measure(sandbox, { program, meters }, run) {
  const page = await sandbox.open();
  await page.addInitScript(definePainted, meters.toLocaleString("en").replace(",", "\u202f"));
  await page.goto(program.link);
  const times = { "first screen": await page.evaluate(() => window.firstScreen) };
  times["whole round"] = await page.evaluate(() => window.wholeRound);

  const id = String(FIRST_ID + meters - 1 - run);
  const search = ([text, first]) => {
    const [field, began] = [document.querySelector("#meters input"), performance.now()];
    field.value = text;
    field.dispatchEvent(new Event("input"));
    return window.painted("#meters .row", first).then((time) => time - began);
  };
  times["first search"] = await page.evaluate(search, [id, id]);
  await page.evaluate(search, [String(FIRST_ID + 1), String(FIRST_ID + 1)]);
  times["search, one match"] = await page.evaluate(search, [id, id]);
  times["search, all match"] = await page.evaluate(search, ["street", String(FIRST_ID)]);

  const { ref } = await program.meter(FIRST_ID);
  const change = async ([meter, text]) => {
    const [body, began] = [{ meter, input: { kind: "note", text } }, performance.now()];
    fetch("api/entries", { method: "POST", body: JSON.stringify(body) });
    return (await window.painted("#meters .row", text)) - began;
  };
  times["a change shows"] = await page.evaluate(change, [ref, `note ${run}`]);

  times.map = await page.evaluate(async () => {
    const began = performance.now();
    document.getElementById("tab-map").click();
    return (await window.painted("#map-canvas[aria-label*=Places]")) - began;
  });
  await page.context().close();
  return times;
}

const browser = await launchBrowser();
const sandbox = new Sandbox(browser);
try {
  const rounds = [];
  for (const meters of SIZES) {
    sandbox.write(`${meters}.csv`, route(meters));
    const program = await sandbox.start(["walk", "--route", `${meters}.csv`, ...STDIN]);
    await program.api("state");
    rounds.push({ meters, program, runs: [] });
  }
  for (let run = 0; run < RUNS; run++) {
    for (const round of rounds) round.runs.push(await measure(sandbox, round, run));
  }
  console.log(`Medians of ${RUNS} runs\n\n| | ${SIZES.join(" meters | ")} meters | Ratio |`);
  console.log("|---|---|---|---|");
  for (const name of Object.keys(rounds[0].runs[0])) {
    const median = ({ runs }) => runs.map((it) => it[name]).sort((a, b) => a - b)[RUNS >> 1];
    const [few, many] = rounds.map(median);
    console.log(
      `| ${name} | ${few.toFixed(0)} ms | ${many.toFixed(0)} ms | ${(many / few).toFixed(1)} |`,
    );
  }
} finally {
  await sandbox.close();
  await browser.close();
}
