// The browser tests. They share one Chromium, whose start costs more than most tests.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { launchBrowser, Sandbox } from "./harness.js";
import * as link from "./link.js";
import * as round from "./round.js";
import * as views from "./views.js";

let browser;
before(async () => {
  browser = await launchBrowser();
});
after(() => browser.close());

for (const [name, run] of Object.entries({ ...round.tests, ...link.tests, ...views.tests })) {
  test(name, async (context) => {
    const sandbox = new Sandbox(browser);
    context.after(() => sandbox.close());
    await run(sandbox);
    assert.deepEqual(sandbox.errors, []);
  });
}
