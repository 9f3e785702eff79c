//! Keeps a key that was typed in the wrong place out of every message.
//!
//! Messages quote file names and values, and a terminal's history or a service's log is no place for
//! a key. So whatever looks like one among the arguments is noted first, and cut out of all that goes
//! to stderr.

use std::ffi::OsString;
use std::path::Path;
use std::sync::{PoisonError, RwLock};

use wmbus_telegram::{Key, parse_id};

const REPLACEMENT: &str = "[key removed]";
const SHORT_KEY_DIGITS: usize = 16;
/// Three quarters of an AES key give too much of it away.
const FEWEST_LONG_KEY_DIGITS: usize = 24;
/// A key with a slip or two in it is still a secret.
const MOST_SLIPS: usize = 2;
const MAX_SUSPECTS: usize = 1000;
/// The flags whose values are secrets, and are never quoted.
const SECRET_FLAGS: [&str; 2] = ["key", "kem-password"];
/// The flags, and the settings, whose values are looked up as host names.
const HOST_FLAGS: [&str; 5] = ["mqtt", "web-name", "gpsd", "url", "names"];

/// In lower case, the longest first.
static SUSPECTS: RwLock<Vec<String>> = RwLock::new(Vec::new());

/// Notes what looks like a key among a command's arguments, or among the values of a configuration.
pub(crate) fn note(values: &[OsString]) {
    let mut suspects = SUSPECTS.write().unwrap_or_else(PoisonError::into_inner);
    suspects.extend(find_suspects(values));
    suspects.sort_by_key(|suspect| std::cmp::Reverse(suspect.len()));
    suspects.truncate(MAX_SUSPECTS);
}

/// `message` without anything that was noted.
pub(crate) fn conceal(mut message: String) -> String {
    for suspect in SUSPECTS.read().unwrap_or_else(PoisonError::into_inner).iter() {
        let places: Vec<_> =
            message.to_ascii_lowercase().match_indices(suspect).map(|(at, _)| at).collect();
        for at in places.into_iter().rev() {
            message.replace_range(at..at + suspect.len(), REPLACEMENT);
        }
    }
    message
}

/// Refuses the first argument that [`is_key`].
pub(crate) fn refuse_keys(arguments: &[OsString]) -> Result<(), String> {
    for (index, pair) in arguments.windows(2).enumerate() {
        let (before, argument) = (pair[0].to_string_lossy(), pair[1].to_string_lossy());
        let (flag, value) = match argument.split_once('=') {
            Some((flag, value)) if flag.starts_with("--") => (flag, value),
            _ => (&*before, &*argument),
        };
        let flag = flag.strip_prefix("--").filter(|flag| !flag.contains('='));
        if is_key(flag.unwrap_or_default(), value) {
            let place =
                flag.map_or(format!("argument {}", index + 1), |it| format!("what follows --{it}"));
            return Err(format!("{place} looks like a key; write --key ID=HEX"));
        }
    }
    Ok(())
}

/// Whether the value of `flag` can only be a misplaced key, and must not become a file's name, a topic
/// or a question to a name server. Elsewhere, bare hex may well be a name.
pub(crate) fn is_key(flag: &str, value: &str) -> bool {
    let is_key = |text: &str| text.parse::<Key>().is_ok();
    let is_of_meter =
        value.split_once('=').is_some_and(|(id, key)| parse_id(id).is_ok() && is_key(key));
    let is_host = HOST_FLAGS.contains(&flag) && !value.contains(':') && is_key(value);
    (is_of_meter || is_host) && !SECRET_FLAGS.contains(&flag) && !Path::new(value).exists()
}

fn find_suspects(arguments: &[OsString]) -> Vec<String> {
    // A wired meter's secondary address has the 16 digits of a short key, and is worth naming.
    let has_addresses = arguments.first().is_some_and(|command| command == "mbus");
    let mut suspects = Vec::new();
    let mut texts = Vec::new();
    for argument in arguments {
        let text = argument.to_string_lossy().to_ascii_lowercase();
        let allows_short = !has_addresses || text.contains('=');
        let parts = text.split(['=', '/']).chain(text.split(|it: char| !it.is_alphanumeric()));
        let parts = parts.map(|part| part.trim_matches(|it: char| !it.is_alphanumeric()));
        let keys: Vec<_> = parts.filter(|part| looks_like_key(part, allows_short)).collect();
        if !keys.is_empty() && !Path::new(argument).exists() {
            suspects.extend(keys.into_iter().map(str::to_owned));
        }
        texts.push(text);
    }
    // A key with spaces and without quotes arrives in groups, of which clap would quote one.
    let is_group =
        |text: &String| matches!(text.len(), 2 | 4 | 8) && hex_digits(text) == text.len();
    for groups in texts.split(|text| !is_group(text)) {
        if groups.iter().map(String::len).sum::<usize>() >= FEWEST_LONG_KEY_DIGITS {
            suspects.extend(groups.iter().map(|group| format!("'{group}'")));
        }
    }
    suspects
}

fn looks_like_key(text: &str, allows_short: bool) -> bool {
    let bare = text.replace("0x", "").replace([' ', '\u{a0}', '-', ':', '_', ','], "");
    let digits = hex_digits(&bare);
    match bare.chars().count() - digits {
        0 if digits == SHORT_KEY_DIGITS => allows_short,
        slips => slips <= MOST_SLIPS && digits >= FEWEST_LONG_KEY_DIGITS,
    }
}

fn hex_digits(text: &str) -> usize {
    text.bytes().filter(u8::is_ascii_hexdigit).count()
}
