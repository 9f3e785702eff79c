//! Small pieces of messages.

use jiff::SignedDuration;

/// Items that a message lists before it only counts the rest.
const MAX_LISTED: usize = 10;

/// Such as `1 meter` and `2 meters`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// The first few items, and how many more there are.
pub(crate) fn few(items: impl IntoIterator<Item = String>) -> String {
    let mut items = items.into_iter();
    let listed = items.by_ref().take(MAX_LISTED).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => listed,
        more => format!("{listed} and {more} more"),
    }
}

/// Such as `3 hours`, rounded down.
pub(crate) fn duration(duration: SignedDuration) -> String {
    match duration.as_mins().max(0) as usize {
        minutes @ ..120 => count(minutes, "minute"),
        minutes @ ..2_880 => count(minutes / 60, "hour"),
        minutes => count(minutes / 1_440, "day"),
    }
}
