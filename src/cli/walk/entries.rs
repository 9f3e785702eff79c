//! Readings, notes and exchanges from the command line, as when a tenant has phoned one in.

use anyhow::bail;
use wmbus_files::inert::terminal_text;
use wmbus_telegram::Decoder;
use wmbus_telegram::records::parse_id;
use wmbus_walk::{Input, Outcome, Query, Round, Submission};

use super::Args;
use crate::messages::{UsageError, say};

/// One option's value. Messages never quote it, as it may be a key in the wrong place.
pub(super) struct GivenEntry {
    /// Such as `--reading number 2`.
    option: String,
    /// An id, or words that find one meter.
    meter: String,
    input: Input,
}

/// Exchanges come first, so that a reading given with one is the new meter's.
pub(super) fn parse(args: &Args) -> Result<Vec<GivenEntry>, UsageError> {
    type Reader = fn(&str) -> Option<Input>;
    let kinds: [(&str, &str, &[String], Reader); 3] = [
        ("--exchange", "OLD=FINAL:NEW=FIRST", &args.exchange, exchange),
        ("--reading", "ID=VALUE", &args.reading, |text| Some(Input::Reading { text: text.into() })),
        ("--note", "ID=TEXT", &args.note, |text| Some(Input::Note { text: text.into() })),
    ];
    let mut entries = Vec::new();
    for (name, form, values, read) in kinds {
        for (number, value) in (1..).zip(values) {
            let option =
                if values.len() > 1 { format!("{name} number {number}") } else { name.into() };
            let parts =
                value.split_once('=').and_then(|(meter, rest)| Some((meter.trim(), read(rest)?)));
            let Some((meter, input)) = parts.filter(|(meter, _)| !meter.is_empty()) else {
                return Err(UsageError(format!("{option}: write {form}")));
            };
            entries.push(GivenEntry { option, meter: meter.into(), input });
        }
    }
    Ok(entries)
}

/// From `FINAL:NEW=FIRST@DATE`, or from nothing, which takes an exchange back.
fn exchange(text: &str) -> Option<Input> {
    let (text, date) = text.split_once('@').unwrap_or((text, ""));
    let (final_reading, new) = if text.is_empty() { ("", "=") } else { text.split_once(':')? };
    let (new_id, first_reading) = new.split_once('=')?;
    let [final_reading, new_id, first_reading, date] =
        [final_reading, new_id, first_reading, date].map(String::from);
    Some(Input::Exchange { final_reading, new_id, first_reading, date })
}

pub(super) fn enter(
    entries: Vec<GivenEntry>,
    args: &Args,
    round: &mut Round,
    decoder: &mut Decoder,
) -> anyhow::Result<()> {
    for GivenEntry { option, meter, input } in entries {
        let by_id = parse_id(&meter).ok().map(|id| id.to_string());
        let found = match by_id.as_ref().and_then(|id| round.find(id)) {
            Some(index) => vec![index],
            // A mistyped id must not find another meter by a part of its number.
            None => {
                round
                    .list(&Query { search: by_id.as_ref().unwrap_or(&meter), ..Query::default() })
                    .meters
            }
        };
        let [index] = found[..] else {
            bail!(
                "{option}: {} meters of the round fit what stands before the =, and one must",
                found.len()
            );
        };
        let submission = Submission::new(round.key(index), input);
        match round.enter(&Submission { confirmed: args.confirm, ..submission })? {
            Outcome::Saved { message } => say(terminal_text(&message)),
            Outcome::Question { message } => {
                bail!("{option}: {message} --confirm saves it all the same.")
            }
            Outcome::Refused { message } => bail!("{option}: {message}"),
        }
        round.decode_held(decoder)?;
    }
    Ok(round.commit()?)
}
