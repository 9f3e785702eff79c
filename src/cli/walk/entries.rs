//! Entries from the command line, as when a tenant has phoned a reading in.

use anyhow::{Context, bail};
use wmbus_files::inert::terminal_text;
use wmbus_telegram::Decoder;
use wmbus_telegram::records::parse_id;
use wmbus_walk::detailed::{Outcome, Submission};
use wmbus_walk::{Doubt, Input, Query, Round};

use super::Args;
use crate::messages::{UsageError, say};

/// One option's value. Messages never quote it, as it may be a key in the wrong place.
pub(super) struct GivenEntry {
    /// Such as `--reading number 2`.
    option: String,
    /// An id, or words that find one meter. `None` for every allocator whose year end is unknown.
    meter: Option<String>,
    input: Input,
}

/// Exchanges come first, so that a reading given with one is the new meter's. What settles the start
/// of a period comes before its readings, and flags are ticked off last.
pub(super) fn parse(args: &Args) -> Result<Vec<GivenEntry>, UsageError> {
    type Reader = fn(&str) -> Option<Input>;
    let kinds: [(&str, &str, &[String], Reader); 8] = [
        ("--exchange", "OLD=FINAL:NEW=FIRST", &args.exchange, exchange),
        ("--roll-over", "ID=VALUE", &args.roll_over, |it| {
            Some(Input::RollOver { text: it.into() })
        }),
        ("--previous", "ID=VALUE", &args.previous, |it| Some(Input::Previous { text: it.into() })),
        ("--reading", "ID=VALUE", &args.reading, |it| Some(Input::Reading { text: it.into() })),
        ("--overrule", "ID=VALUE", &args.overrule, |it| Some(Input::Overrule { text: it.into() })),
        ("--year-end", "ID=MM-DD", &args.year_end, |it| Some(Input::YearEnd { text: it.into() })),
        ("--note", "ID=TEXT", &args.note, |it| Some(Input::Note { text: it.into() })),
        ("--accept", "ID=FLAG:NOTE", &args.accept, |it| {
            let (flag, note) = it.split_once(':').unwrap_or((it, ""));
            Some(Input::Accept { flag: flag.into(), note: note.into() })
        }),
    ];
    let mut entries = Vec::new();
    for (name, form, values, read) in kinds {
        for (number, value) in (1..).zip(values) {
            let option =
                if values.len() > 1 { format!("{name} number {number}") } else { name.into() };
            let parts = match value.split_once('=') {
                Some((meter, _)) if meter.trim().is_empty() => None,
                Some((meter, rest)) => read(rest).map(|input| (Some(meter.trim().into()), input)),
                None => read(value).filter(|_| name == "--year-end").map(|input| (None, input)),
            };
            let (meter, input) =
                parts.ok_or_else(|| UsageError(format!("{option}: write {form}")))?;
            entries.push(GivenEntry { option, meter, input });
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
    let mut exchanged = Vec::new();
    for GivenEntry { option, meter, input } in entries {
        let (rows, id) = match meter {
            Some(meter) => {
                find(&meter, round).map(|(row, id)| (vec![row], id)).context(option.clone())?
            }
            None => {
                let lacks_it =
                    |row: &usize| round.meter(*row).doubts.contains(&Doubt::UnknownYearEnd);
                ((0..round.meter_count()).filter(lacks_it).collect(), None)
            }
        };
        for row in rows {
            exchanged.extend(matches!(input, Input::Exchange { .. }).then_some(row));
            // A value is that of the meter that is named, also where another has taken its place.
            let is_named = round.meter(row).exchange.is_some() && !exchanged.contains(&row);
            let shown_id = id.clone().filter(|_| is_named);
            let submission = Submission::new(round.key(row), input.clone());
            match round.submit(&Submission { confirmed: args.confirm, shown_id, ..submission })? {
                Outcome::Saved { message, .. } => say(terminal_text(&message)),
                Outcome::Question { message, .. } => {
                    bail!("{option}: {message} --confirm saves it all the same.")
                }
                Outcome::Refused { message, .. } => bail!("{option}: {message}"),
            }
        }
        round.decode_held(decoder)?;
    }
    Ok(round.commit()?)
}

/// The row that `ID`, `ID:REGISTER` or some words stand for, and the id if one is given.
fn find(meter: &str, round: &Round) -> anyhow::Result<(usize, Option<String>)> {
    let (id, register) = meter.split_once(':').unwrap_or((meter, ""));
    let id = parse_id(id).ok().map(|id| id.to_string());
    let key = id.as_ref().map(|id| format!("{id}:{register}").trim_end_matches(':').to_owned());
    let found = match key.as_ref().and_then(|key| round.find(key)) {
        Some(row) if register.is_empty() && round.key(row).contains(':') => {
            bail!("this meter has a row for each register; name one, such as {}", round.key(row))
        }
        Some(row) => vec![row],
        // A mistyped id must not find another meter by a part of its number.
        None => {
            round
                .list(&Query { search: key.as_deref().unwrap_or(meter), ..Query::default() })
                .meters
        }
    };
    match found[..] {
        [row] => Ok((row, id)),
        _ => {
            bail!("{} meters of the round fit what stands before the =, and one must", found.len())
        }
    }
}
