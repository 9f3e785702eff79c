// The menu: language, colours and the keys of a desktop.

import { el, find, part, setPressed } from "./dom.js";
import { chooseLanguage, LANGUAGES } from "./language.js";
import { store, stored } from "./storage.js";

const languages = find("language", HTMLSelectElement);
for (const [lang, name] of Object.entries(LANGUAGES)) {
  languages.append(el("option", { value: lang, lang }, name));
}
languages.value = stored("language") ?? "";
languages.onchange = () => chooseLanguage(languages.value || undefined);

const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = () => (systemIsDark.matches ? "dark" : "light");

function applyTheme(theme = stored("theme") ?? systemTheme()) {
  document.documentElement.dataset.theme = theme;
  setPressed(part("theme"), theme === "dark");
}

part("theme").onclick = () => {
  const theme = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  // Choosing the system's own theme goes back to following the system.
  store("theme", theme === systemTheme() ? undefined : theme);
  applyTheme(theme);
};
systemIsDark.onchange = () => applyTheme();
applyTheme();

part("show-menu").onclick = () => find("menu", HTMLDialogElement).showModal();
