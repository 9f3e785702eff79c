//! A frame in a receiver's log, between a time stamp and a level.

/// Fewer digits cannot hold a link header.
const MIN_FRAME_DIGITS: usize = 20;
/// A shorter number before the frame could be its first bytes; a longer one is a time or an id.
const MIN_LEADING_DIGITS: usize = 8;

/// A line with one of these is about a frame that its receiver has refused.
const WORDS_OF_FAILURE: [&str; 9] =
    ["bad", "corrupt", "damaged", "drop", "error", "fail", "invalid", "mismatch", "wrong"];

/// The fields of a line with words that are long enough for a frame, unless it tells of a failure.
pub(super) fn long_fields(text: &str) -> impl Iterator<Item = &str> {
    let lower = text.to_ascii_lowercase();
    let mut words =
        lower.split(|it: char| !it.is_ascii_alphabetic()).filter(|it| it.len() < MIN_FRAME_DIGITS);
    let has_failed = words.any(|word| {
        WORDS_OF_FAILURE.iter().any(|it| word == *it || *it != "bad" && word.starts_with(it))
    });
    let fields = text.split(|it: char| it.is_whitespace() || ",;=\"'()[]<>\u{1b}".contains(it));
    fields.filter(move |field| field.len() >= MIN_FRAME_DIGITS && !has_failed)
}

/// The one long field of `text`, if all others are figures.
pub(super) fn frame_field(text: &str) -> Option<&str> {
    let separates = |character: char| character.is_whitespace() || ",;\"".contains(character);
    let mut fields = text.split(separates).filter(|field| !field.is_empty());
    let frame = fields.find(|field| !is_leading_figure(field))?;
    (frame.len() >= MIN_FRAME_DIGITS && fields.all(is_figure)).then_some(frame)
}

fn is_leading_figure(field: &str) -> bool {
    let is_bare_number = field.bytes().all(|byte| byte.is_ascii_digit());
    is_figure(field)
        && (!is_bare_number || (MIN_LEADING_DIGITS..MIN_FRAME_DIGITS).contains(&field.len()))
}

/// A number, a date, a time or a level.
fn is_figure(field: &str) -> bool {
    let field = field.to_ascii_lowercase();
    let number = field.trim_start_matches("rssi").trim_end_matches("dbm");
    number.chars().all(|it| it.is_ascii_digit() || "+-\u{2212}.:/=()[]tz".contains(it))
}
