// The real program and a real browser, both on loopback.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

/** Only a test that is about to fail waits this long. */
const TIMEOUT_MS = 30_000;

export const inRepository = (path) => fileURLToPath(new URL(`../../../${path}`, import.meta.url));

export const PROGRAM = resolve(process.env.WMBUS_RX ?? inRepository("target/debug/wmbus-rx"));
export const DEMO_ROUTE = inRepository("demo/route.csv");
export const DEMO_AIR = inRepository("demo/street_868.95M_250k.cu8");
/** Samples on stdin, so that a test decides when a meter is heard. */
export const STDIN = ["-", "--rate", "250k", "--center", "868.95M", "--sample-format", "cu8"];

export const PHONE = {
  viewport: { width: 360, height: 740 },
  deviceScaleFactor: 2,
  isMobile: true,
  hasTouch: true,
};
/** The narrowest phone, in German. `enlargeText` gives it 200 % text. */
export const SMALL_PHONE = { ...PHONE, viewport: { width: 320, height: 640 }, locale: "de-DE" };
export const DESKTOP = { viewport: { width: 1280, height: 800 } };

export function launchBrowser() {
  const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium"));
  return chromium.launch({
    executablePath: process.env.CHROMIUM ?? onPath.find(existsSync),
    args: [
      "--disable-gpu",
      "--disable-quic",
      "--no-first-run",
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
    ],
  });
}

export const sleep = (milliseconds) => new Promise((wake) => setTimeout(wake, milliseconds));

export async function freePort() {
  const server = createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** Polls until `probe` gives something true, and returns that. */
export async function eventually(probe, timeoutMs = TIMEOUT_MS) {
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline; await sleep(50)) {
    const found = await probe();
    if (found) return found;
  }
  throw new Error(`never true: ${probe}`);
}

/** A temporary folder with the programs, pages and links of one test. `close` ends them all. */
export class Sandbox {
  folder = mkdtempSync(join(tmpdir(), "wmbus-rx-page-"));
  /** What the pages threw, and what their security policy stopped. */
  errors = [];
  #cleanups = [];
  #options = {
    cwd: this.folder,
    env: {
      ...process.env,
      TZ: "UTC",
      WMBUS_RX_STATE_DIR: this.folder,
      SOAPY_SDR_ROOT: this.folder,
      SOAPY_SDR_PLUGIN_PATH: this.folder,
    },
  };

  constructor(browser) {
    this.browser = browser;
  }

  /** Runs another program to its end. */
  run(program, ...args) {
    return execFileSync(program, args, { ...this.#options, encoding: "utf8" });
  }

  /** Starts another program, and returns what stops it. */
  startOther(program, ...args) {
    const child = spawn(program, args, { ...this.#options, stdio: "ignore" });
    const ended = once(child, "exit");
    return this.onClose(() => {
      child.kill();
      return ended;
    });
  }

  onClose(cleanup) {
    this.#cleanups.push(cleanup);
    return cleanup;
  }

  write(name, text) {
    writeFileSync(join(this.folder, name), text);
  }

  /** The samples of one frame from the water meter with this id, which reads 12.345 m3. */
  synth(id, levelDb = 25) {
    const telegram = `14442e4f${id.match(/../g).reverse().join("")}01077a01000000041339300000`;
    return this.synthTelegram(telegram, levelDb);
  }

  synthTelegram(telegram, levelDb) {
    const file = "synth_868.95M_250k.cu8";
    const options = { ...this.#options, stdio: "pipe" };
    execFileSync(PROGRAM, ["synth", telegram, "--level", `${levelDb}`, "-o", file], options);
    return readFileSync(join(this.folder, file));
  }

  /** Starts the program with a page, and waits for its link. */
  async start(args, port = 0) {
    const options = { ...this.#options, stdio: ["pipe", "ignore", "pipe"] };
    const child = spawn(PROGRAM, [...args, "--web", `127.0.0.1:${port}`], options);
    const ended = once(child, "exit");
    const kill = () => {
      child.kill("SIGKILL");
      return ended;
    };
    this.#cleanups.push(kill);
    let stderr = "";
    child.stderr.on("data", (text) => {
      stderr += text;
    });
    child.stdin.on("error", () => undefined);
    const link = await eventually(() => {
      if (child.exitCode !== null) throw new Error(stderr);
      return stderr.match(/https?:\S+\/(?=\s)/)?.[0];
    });
    const api = async (path, body) => {
      const post = body && { method: "POST", body: JSON.stringify(body) };
      return (await fetch(`${link}api/${path}`, post)).json();
    };
    return {
      link,
      port: new URL(link).port,
      kill,
      api,
      meter: async (id) => (await api(`meters?search=${id}`)).meters[0],
      // Silence follows, so that the receiver sees the last burst end.
      play: (samples) => child.stdin.write(Buffer.concat([samples, samples.subarray(0, 2000)])),
    };
  }

  async open(link, device = PHONE) {
    const context = await this.browser.newContext({
      ignoreHTTPSErrors: true,
      locale: "en-GB",
      ...device,
    });
    this.#cleanups.push(() => context.close());
    context.setDefaultTimeout(TIMEOUT_MS);
    const page = await context.newPage();
    page.on("pageerror", (error) => this.errors.push(error.message));
    page.on("console", (message) => {
      if (/Content Security Policy|Trusted/.test(message.text())) this.errors.push(message.text());
    });
    if (link) await page.goto(link);
    return page;
  }

  /** An rtl_tcp server that sends these samples again and again. Returns its `--device`. */
  async radioServer(samples) {
    const server = createServer((socket) => {
      // An R820T with its 29 gains.
      socket.write(Buffer.from("RTL0\0\0\0\x05\0\0\0\x1d", "latin1"));
      const timer = setInterval(() => socket.write(samples), 200);
      socket
        .on("error", () => undefined)
        .on("close", () => clearInterval(timer))
        .resume();
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    this.#cleanups.push(() => server.close());
    return `rtl_tcp://127.0.0.1:${server.address().port}`;
  }

  /** A link to the program that can be cut, fall silent, or lose the answers to entries. */
  async unreliableLink(program) {
    const sockets = new Set();
    const relay = {
      isCut: false,
      isSilent: false,
      losesAnswers: false,
      entries: 0,
      answers: 0,
      bytes: 0,
    };
    const server = createServer((phone) => {
      if (relay.isCut) return phone.destroy();
      const receiver = connect(program.port, "127.0.0.1");
      let isEntry = false;
      phone.on("data", (bytes) => {
        isEntry ||= bytes.includes("api/entries");
        if (bytes.includes("api/entries")) relay.entries++;
        receiver.write(bytes);
      });
      receiver.on("data", (bytes) => {
        relay.bytes += bytes.length;
        if (bytes.includes("HTTP/1.1 ")) relay.answers++;
        if (relay.losesAnswers && isEntry) phone.destroy();
        else if (!relay.isSilent) phone.write(bytes);
      });
      for (const socket of [phone, receiver]) {
        sockets.add(socket);
        socket.on("error", () => undefined);
        socket.on("close", () => [phone, receiver].map((it) => it.destroy()));
      }
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    relay.link = program.link.replace(`:${program.port}/`, `:${server.address().port}/`);
    relay.cut = () => {
      relay.isCut = true;
      for (const socket of sockets) socket.destroy();
    };
    this.#cleanups.push(() => {
      relay.cut();
      server.close();
    });
    return relay;
  }

  async close() {
    for (const cleanup of this.#cleanups.reverse()) await cleanup();
    rmSync(this.folder, { recursive: true });
  }
}
