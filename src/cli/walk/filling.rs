//! `walk --history`.

use wmbus_telegram::Decoder;
use wmbus_walk::history::History;
use wmbus_walk::{Input, Outcome, Round, Submission};

use crate::history::unlock;
use crate::messages::{count, say, warn};

/// Gives the round the history's readings, and its exchanges of the meters that the route still names.
pub(super) fn fill(
    round: &mut Round,
    history: &History,
    decoder: &mut Decoder,
) -> anyhow::Result<()> {
    unlock(history, decoder);
    let mut filled = round.fill_from(history)?;
    for (old, exchange) in history.exchanges()? {
        let Some(row) = round
            .find(&old.to_string())
            .filter(|row| round.meter(*row).exchange.is_none() && !round.is_survey())
        else {
            continue;
        };
        let [final_reading, first_reading] =
            [exchange.final_reading, exchange.first_reading].map(|it| it.to_string());
        let input = Input::Exchange {
            final_reading,
            new_id: exchange.new_id,
            first_reading,
            date: exchange.date.to_string(),
        };
        // The round still flags what it would have asked about.
        match round
            .enter(&Submission { confirmed: true, ..Submission::new(round.key(row), input) })?
        {
            Outcome::Saved { .. } => round.decode_held(decoder)?,
            Outcome::Question { message, .. } | Outcome::Refused { message, .. } => {
                warn(format_args!("the exchange of {old}: {message}"))
            }
        }
        filled = round.fill_from(history)?;
    }
    say(format_args!(
        "{} has readings of {}",
        history.path().display(),
        count(filled as u64, "meter")
    ));
    Ok(())
}
