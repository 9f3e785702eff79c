//! The page's files, which are part of the program.

use std::sync::LazyLock;

macro_rules! files {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("page/", $name)))),*]
    };
}

const FILES: &[(&str, &str)] = files![
    "addresses.js",
    "api.js",
    "base.css",
    "dom.js",
    "entry.js",
    "exports.js",
    "format.js",
    "header.js",
    "icon.svg",
    "keyboard.js",
    "layout.css",
    "list.js",
    "lists.css",
    "live.js",
    "main.js",
    "map.js",
    "meter.js",
    "meters.js",
    "navigation.js",
    "outbox.js",
    "position.js",
    "radio.js",
    "signal.js",
    "spectrum.js",
    "storage.js",
    "viewport.js",
    "views.css",
    "wake.js",
];

/// It names every module, so that a browser fetches them at once and not import by import.
static PAGE: LazyLock<String> = LazyLock::new(|| {
    let modules = FILES.iter().filter(|(name, _)| name.ends_with(".js"));
    let links = modules.map(|(name, _)| format!(r#"<link rel="modulepreload" href="{name}">"#));
    include_str!("page/index.html").replace("</head>", &(links.collect::<String>() + "</head>"))
});

/// The media type and the text of a file. The empty path is the page itself.
pub(super) fn find(path: &str) -> Option<(&'static str, &'static str)> {
    if path.is_empty() {
        return Some(("text/html; charset=utf-8", &PAGE));
    }
    let (name, text) = FILES.iter().find(|(name, _)| *name == path)?;
    let media_type = match name.rsplit_once('.')?.1 {
        "css" => "text/css; charset=utf-8",
        "js" => "text/javascript; charset=utf-8",
        _ => "image/svg+xml",
    };
    Some((media_type, text))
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
}
