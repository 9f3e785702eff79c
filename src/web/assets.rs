//! The page's files, which are part of the program.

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
    "index.html",
    "keyboard.js",
    "list.js",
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

/// The media type and the text of a file. The empty path is the page itself.
pub(super) fn find(path: &str) -> Option<(&'static str, &'static str)> {
    let path = if path.is_empty() { "index.html" } else { path };
    let (name, text) = FILES.iter().find(|(name, _)| *name == path)?;
    let media_type = match name.rsplit_once('.')?.1 {
        "html" => "text/html; charset=utf-8",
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
