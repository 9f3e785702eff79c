//! The page's files, which are part of the program.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::LazyLock;

use serde_json::{Value, json};

pub(super) const HTML: &str = "text/html; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";

macro_rules! files {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("page/", $name)))),*]
    };
}

const FILES: &[(&str, &str)] = files![
    "addresses.js",
    "api.js",
    "base.css",
    "copy.js",
    "dom.js",
    "entry.js",
    "exports.js",
    "format.js",
    "header.js",
    "history.css",
    "history.js",
    "icon.svg",
    "keyboard.js",
    "keys.js",
    "language.js",
    "layout.css",
    "list.js",
    "lists.css",
    "live.js",
    "main.js",
    "map.js",
    "menu.js",
    "meter.js",
    "meters.js",
    "navigation.js",
    "numbers.js",
    "offline.js",
    "outbox.js",
    "places.js",
    "position.js",
    "questions.js",
    "radio.js",
    "search.js",
    "signal.js",
    "spectrum.js",
    "storage.js",
    "tabs.js",
    "viewport.js",
    "views.css",
    "visit.js",
    "wake.js",
    "words/da.json",
    "words/de.json",
    "words/en.json",
    "words/fr.json",
    "words/pl.json",
];

/// It names every module, so that a browser fetches them at once and not import by import.
static PAGE: LazyLock<String> = LazyLock::new(|| {
    let modules = FILES.iter().filter(|(name, _)| name.ends_with(".js"));
    let links = modules.map(|(name, _)| format!(r#"<link rel="modulepreload" href="{name}">"#));
    include_str!("page/index.html").replace("</head>", &(links.collect::<String>() + "</head>"))
});

/// The service worker, with the names of the files. A browser installs it anew when its text
/// changes, so that has a hash of theirs.
static WORKER: LazyLock<String> = LazyLock::new(|| {
    let mut hasher = DefaultHasher::new();
    (FILES, &*PAGE).hash(&mut hasher);
    let names = json!(Vec::from_iter(FILES.iter().map(|(name, _)| name)));
    let worker = include_str!("page/worker.js").replace(r#"["FILES"]"#, &names.to_string());
    format!("{worker}// {:x}\n", hasher.finish())
});

/// The media type and the text of a file. The empty path is the page itself.
pub(super) fn find(path: &str) -> Option<(&'static str, &'static str)> {
    match path {
        "" => return Some((HTML, &PAGE)),
        "worker.js" => return Some((SCRIPT, &WORKER)),
        _ => {}
    }
    let (name, text) = FILES.iter().find(|(name, _)| *name == path)?;
    let media_type = match name.rsplit_once('.')?.1 {
        "css" => "text/css; charset=utf-8",
        "js" => SCRIPT,
        "json" => "application/json",
        _ => "image/svg+xml",
    };
    Some((media_type, text))
}

/// What a browser shows for a link whose token is wrong, in the first of its languages that the page
/// has. Without the token it can load no other file.
pub(super) fn stale_link_page(accept_language: &str) -> String {
    let tags = accept_language.split(',').filter_map(|tag| tag.trim().split(['-', ';']).next());
    let words_of = |tag| Some((tag, find(&format!("words/{tag}.json"))?.1));
    let (language, words) = tags.chain(["en"]).find_map(words_of).unwrap_or_default();
    let words: Value = serde_json::from_str(words).unwrap_or_default();
    let [title, text] = ["stale.title", "stale.text"].map(|key| words[key].as_str().unwrap_or(key));
    format!(
        "<!doctype html><html lang=\"{language}\"><meta charset=\"utf-8\">\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\
         <meta name=\"color-scheme\" content=\"light dark\"><title>{title}</title>\
         <main><h3>{title}</h3><p>{text}</p></main></html>"
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_imported_module_is_embedded() {
        for (name, text) in FILES {
            let imports = text.lines().filter(|line| !line.contains("@import"));
            let imports = imports.filter_map(|line| line.strip_suffix("\";")?.split_once("\"./"));
            for (_, module) in imports {
                assert!(find(module).is_some(), "{name} imports {module}");
            }
        }
    }

    #[test]
    fn an_old_link_is_explained_in_the_first_language_that_the_page_has() {
        for (accepted, language) in [("sv-SE, da;q=0.8, en;q=0.5", "da"), ("<b>", "en"), ("", "en")]
        {
            assert!(stale_link_page(accepted).contains(&format!("lang=\"{language}\"")));
        }
    }
}
