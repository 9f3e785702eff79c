// Uploading a file of keys that came late.

import { post, Refusal } from "./api.js";
import { el, fill, find, part } from "./dom.js";
import { t } from "./language.js";

const MAX_FILE_MIB = 3;
/** Every stored frame is decoded again. */
const TIMEOUT_MS = 120_000;

const dialog = find("keys", HTMLDialogElement);
const form = find("keys-form", HTMLFormElement);
const sendButton = find("keys-send", HTMLButtonElement);

/**
 * @param {"done" | "warn"} tone
 * @param {string} text
 * @param {string[]} remarks The receiver's, in English.
 */
function say(tone, text, remarks = []) {
  const lines = remarks.map((remark) => el("p", { lang: "en", class: "muted" }, remark));
  fill(part("keys-result"), el("p", { class: `banner ${tone}` }, text), ...lines);
  part("keys-result").scrollIntoView({ block: "nearest" });
}

export function askForKeys() {
  form.reset();
  fill(part("keys-result"));
  part("keys-exposed").hidden = isSecureContext;
  dialog.showModal();
}

/** @param {File} file */
async function base64Of(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
}

form.onsubmit = async (event) => {
  event.preventDefault();
  const file = find("keys-file", HTMLInputElement).files?.[0];
  if (!file) return say("warn", t("keys.choose"));
  if (file.size > MAX_FILE_MIB << 20)
    return say("warn", t("keys.too_large", { mib: MAX_FILE_MIB }));
  sendButton.disabled = true;
  try {
    const password = find("keys-password", HTMLInputElement).value || undefined;
    const body = { name: file.name, content: await base64Of(file), password };
    const { opened, warnings } = await post("keys", body, TIMEOUT_MS);
    say(opened ? "done" : "warn", t("keys.opened", { count: opened }), warnings);
    form.reset();
  } catch (error) {
    if (error instanceof Refusal) say("warn", t("keys.refused"), [error.message]);
    else say("warn", t("error.no_answer"));
  }
  sendButton.disabled = false;
};
part("keys-close").onclick = () => dialog.close();
