//! What is wrong with a file that is no TOML.

use toml_edit::TomlError;

use super::table::{Mistake, mistake};

pub(super) fn line_of(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// The parser's own display would quote the line.
pub(super) fn syntax_mistake(text: &str, error: &TomlError) -> Mistake {
    let mut mistake = mistake(error.span(), error.message().trim().replace('\n', "; "));
    let line = text.lines().nth(line_of(text, mistake.offset) - 1).unwrap_or_default();
    let value = line.split_once('=').map_or("", |(_, value)| value.trim_start());
    if line.contains(['“', '”', '„', '‘', '’']) {
        mistake.message += "; use plain quotes, \"like these\"";
    } else if line.starts_with("```") {
        mistake.message += "; delete this line, which was copied along from a web page";
    } else if line.contains('\u{a0}') {
        mistake.message += "; the line has a no-break space in the place of a plain one";
    } else if value.starts_with(|first: char| first.is_alphanumeric() || first == '/')
        && !mistake.message.contains("duplicate")
    {
        mistake.message += "; ids, keys and other text go in quotes, as in id = \"01234567\"";
    }
    mistake
}
