// The browser tests. They share one Chromium, whose start costs more than most tests.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import * as entries from "./entries.js";
import { launchBrowser, Sandbox } from "./harness.js";
import * as history from "./history.js";
import * as language from "./language.js";
import * as layout from "./layout.js";
import * as link from "./link.js";
import * as round from "./round.js";
import * as views from "./views.js";
import "./words.js";
import * as work from "./work.js";

let browser;
before(async () => {
  browser = await launchBrowser();
});
after(() => browser.close());

const files = [round, entries, work, link, language, views, history, layout];
for (const [name, run] of files.flatMap((file) => Object.entries(file.tests))) {
  test(name, async (context) => {
    const sandbox = new Sandbox(browser);
    context.after(() => sandbox.close());
    await run(sandbox);
    assert.deepEqual(sandbox.errors, []);
  });
}
