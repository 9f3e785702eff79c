// Every view with large text on a small phone, for axe-core, and where the focus goes.

import assert from "node:assert/strict";
import axe from "axe-core";
import { DESKTOP, PHONE, SMALL_PHONE } from "./harness.js";
import { button, enlargeText, row, SILENT_METER, WALK_DEMO } from "./steps.js";
import { LONG_ADDRESS, scanStreet, tourList, tourRound, walkDemo } from "./tour.js";

/** Runs in the page. What is cut off, sticks out sideways, or lies on its neighbour in a bar. */
function layoutFaults() {
  const isShown = (it) =>
    it.checkVisibility() && !it.closest("#tabs span, #signal-bars span, .view-title");
  const root = document.querySelector("dialog[open]") ?? document.body;
  const all = [...root.querySelectorAll(":not(svg, svg *, input, select, option)")].filter(isShown);
  const box = (element) => element.getBoundingClientRect();
  const liesOnNext = (it) => {
    const next = it.matches(".bar button, .filters button") && it.nextElementSibling;
    return (
      next?.checkVisibility?.() &&
      box(next).left < box(it).right - 1 &&
      box(next).top < box(it).bottom - 1
    );
  };
  const isCut = (it) =>
    it.clientWidth > 0 && it.scrollWidth > it.clientWidth + 1 && it.id !== "subline";
  const faulty = all.filter((it) => isCut(it) || box(it).right > innerWidth + 1 || liesOnNext(it));
  return faulty.map((it) => it.outerHTML.slice(0, 120));
}

async function seriousFaults(page) {
  if (!(await page.evaluate(() => "axe" in window))) await page.evaluate(axe.source);
  const { violations, passes } = await page.evaluate(() => window.axe.run({ preload: false }));
  assert.ok(passes.length > 5);
  const serious = violations.filter(({ impact }) => impact === "serious" || impact === "critical");
  return serious.map(({ id, nodes }) => `${id}: ${nodes[0].html}`);
}

async function checkEveryView(sandbox, device, prepare) {
  const faults = [];
  const checking = (page) => async (view) => {
    const found = [...(await page.evaluate(layoutFaults)), ...(await seriousFaults(page))];
    faults.push(...found.map((fault) => `${view}: ${fault}`));
  };
  const relay = await sandbox.unreliableLink(await walkDemo(sandbox, LONG_ADDRESS));
  const page = await sandbox.open(relay.link, device);
  await prepare?.(page);
  await tourRound(page, relay, checking(page));
  await page.goto((await scanStreet(sandbox)).link);
  await prepare?.(page);
  await tourList(page, checking(page));
  await page.goto(new URL("/old/", page.url()).href);
  await checking(page)("old link");
  assert.deepEqual(faults, []);
}

export const tests = {
  "every view fits 320 px with 200 % text in German, and axe-core finds no serious fault": (
    sandbox,
  ) => checkEveryView(sandbox, SMALL_PHONE, enlargeText),

  "the same holds for ordinary text in dark colours, in French": (sandbox) =>
    checkEveryView(sandbox, { ...SMALL_PHONE, locale: "fr", colorScheme: "dark" }),

  async "a long address keeps its house number"(sandbox) {
    sandbox.write("route.csv", `id,address,flat\n11111111,${LONG_ADDRESS},3\n`);
    const program = await sandbox.start(["walk", "--route", "route.csv", "--no-radio"]);
    const page = await sandbox.open(program.link, { ...SMALL_PHONE, locale: "en" });
    const endIsShown = (selector) =>
      page.locator(selector).evaluate((element) => {
        const [range, text] = [new Range(), element.firstChild];
        range.setStart(text, text.data.indexOf("128b"));
        range.setEnd(text, text.data.indexOf("128b") + 4);
        const [end, all] = [range.getBoundingClientRect(), element.getBoundingClientRect()];
        return end.width > 0 && end.right <= all.right && end.bottom <= all.bottom + 1;
      });
    assert.ok(await endIsShown("#meters h3"));
    await button(page, "Addresses").tap();
    assert.ok(await endIsShown("#addresses .title"));
    await row(page, "128b").tap();
    assert.ok(await endIsShown("#at-address-name"));
    await row(page, "11111111").tap();
    assert.ok(await endIsShown("#meter-title"));
    await button(page, "Reading").tap();
    assert.ok(await endIsShown("#entry-meter"));
  },

  async "the focus follows into a meter, and back to its row"(sandbox) {
    const program = await sandbox.start([...WALK_DEMO, "--no-radio"]);
    for (const device of [PHONE, DESKTOP]) {
      const page = await sandbox.open(program.link, device);
      await row(page, SILENT_METER).press("Enter");
      await page.locator("#meter-title:focus").waitFor();
      await button(page, "Back").press("Enter");
      await page.locator(`[data-meter="${SILENT_METER}"]:focus`).waitFor();
    }
  },
};
