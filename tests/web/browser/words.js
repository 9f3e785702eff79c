// The translations are whole, and typed numbers are read as their locale means them.

import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { inRepository } from "./harness.js";

const read = (path) => readFileSync(inRepository(path), "utf8");
const PAGE = "src/web/page";
const languages = readdirSync(inRepository(`${PAGE}/words`)).map((name) => name.split(".")[0]);
const wordsOf = (language) => JSON.parse(read(`${PAGE}/words/${language}.json`));
const english = wordsOf("en");
const lacking = (keys) => keys.filter((key) => !(key in english));

test("every language has every key, with the same placeholders", () => {
  const formsOf = (words) =>
    typeof words === "string" ? [words] : [words.other, ...Object.values(words)];
  const placeholders = (text) => text.match(/\{\w+\}/g)?.sort();
  for (const language of languages) {
    const words = wordsOf(language);
    assert.deepEqual(Object.keys(words).sort(), Object.keys(english).sort(), language);
    for (const [key, translated] of Object.entries(words)) {
      for (const form of formsOf(translated)) {
        assert.ok(form, `${language} ${key}`);
        assert.deepEqual(
          placeholders(form),
          placeholders(formsOf(english[key])[0]),
          `${language} ${key}`,
        );
      }
    }
  }
});

test("every key that the page names has words", () => {
  const files = readdirSync(inRepository(PAGE)).filter((name) => /\.(js|html)$/.test(name));
  const text = files.map((name) => read(`${PAGE}/${name}`)).join();
  const groups = [...new Set(Object.keys(english).map((key) => key.split(".")[0]))].join("|");
  const patterns = [
    /(?:\bt\(|data-t(?:-label)?=)"([^"]+)"/g,
    RegExp(`"((?:${groups})\\.\\w+)"`, "g"),
  ];
  const keys = patterns.flatMap((pattern) => [...text.matchAll(pattern)].map((match) => match[1]));
  const tabs = [...read(`${PAGE}/tabs.js`).matchAll(/name: "(\w+)"/g)].map((it) => `tab.${it[1]}`);
  const isKey = (key) => !/\.(js|css|svg|csv|json|xlsx)$/.test(key) && key !== "advice.list";
  assert.ok(keys.length > 100 && tabs.length >= 5);
  assert.deepEqual(lacking([...keys.filter(isKey), ...tabs]), []);
});

test("every status, flag, doubt, question and refusal of a round has words", () => {
  const enums = [
    ["status", "state.rs", "State"],
    ["flag", "billing/flags.rs", "Flag"],
    ["doubt", "billing/doubt.rs", "Doubt"],
    ["question", "input/outcome.rs", "Question"],
    ["refusal", "input/outcome.rs", "Refusal"],
  ];
  for (const [group, file, name] of enums) {
    const body = read(`walk/src/${file}`).split(`pub enum ${name} {`)[1].split("\n}")[0];
    const variants = body.match(/(?<=^ {4})[A-Z]\w+/gm);
    const codes = variants.map((it) => it.replace(/(?<=[a-z])(?=[A-Z\d])/g, "_").toLowerCase());
    assert.deepEqual(lacking(codes.map((code) => `${group}.${code}`)), []);
  }
});

test("a typed number has one meaning, or both are offered", async () => {
  const source = encodeURIComponent(read(`${PAGE}/numbers.js`));
  const { readNumber, writeNumber } = await import(`data:text/javascript,${source}`);
  const cases = [
    ["1.512,3", "1512.3", "1512.3"],
    ["1,512.3", "1512.3", "1512.3"],
    ["1 512,3", "1512.3", "1512.3"],
    ["1'512.3", "1512.3", "1512.3"],
    ["1.234.567", "1234567", "1234567"],
    ["51,2", "51.2", "51.2"],
    ["0.123", "0.123", "0.123"],
    ["00512,300", "00512.300", "00512.300"],
    ["1234.567", "1234.567", "1234.567"],
    [",5", "0.5", "0.5"],
    ["12.345", "12345 12.345", "12.345"],
    ["12,345", "12.345", "12345 12.345"],
    ...["", ".", "1e3", "-4", "12 5", "1.2.3", "1.51,2", "1,512.3,4", "1.234 567"].map((it) => [
      it,
      "",
      "",
    ]),
  ];
  for (const [text, ...meanings] of cases) {
    assert.deepEqual(
      [",", "."].map((mark) => readNumber(text, mark).join(" ")),
      meanings,
      text,
    );
  }
  assert.equal(
    writeNumber("-12345678901234567890.1230", ","),
    "−12 345 678 901 234 567 890,1230".replaceAll(" ", "\u202f"),
  );
});
