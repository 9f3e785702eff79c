//! The `lorawan downlink` command.

use std::io::{self, Write};

use crate::lorawan::{Downlink, Encoding, Layout};
use crate::messages::UsageError;

/// Build commands for port 102, one a line
///
/// Queue each line as a downlink of its own. A TIME is seconds, or a number with s, min, h or d.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  wmbus-rx lorawan downlink --send-period 8h --log-period default
  wmbus-rx lorawan downlink --history 6 --layout basic-heating --encoding base64")]
pub(super) struct Args {
    #[command(flatten)]
    commands: Commands,

    /// The meter's layout, against which --history is checked
    #[arg(long, value_enum, ignore_case = true)]
    layout: Option<Layout>,

    /// How each downlink is written
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    encoding: Encoding,
}

#[derive(clap::Args)]
#[group(required = true, multiple = true)]
struct Commands {
    /// How often the meter sends
    #[arg(long, value_name = "TIME|default", value_parser = |text: &str| or_default(text, seconds))]
    send_period: Option<Resettable>,

    /// How often the meter logs its values
    #[arg(long, value_name = "TIME|default", value_parser = |text: &str| or_default(text, seconds))]
    log_period: Option<Resettable>,

    /// The number of past periods in each payload
    #[arg(long, value_name = "COUNT")]
    history: Option<u64>,

    /// After how many telegrams the meter asks the network for an acknowledgement
    #[arg(long, value_name = "COUNT|default", value_parser = |text: &str| or_default(text, count))]
    ack_limit: Option<Resettable>,

    /// Restart the meter's LoRa stack after this time
    #[arg(long, value_name = "TIME", value_parser = seconds)]
    reinit: Option<u64>,
}

/// A number, or `None` for the meter's default.
#[derive(Clone, Copy)]
struct Resettable(Option<u64>);

pub(super) fn run(Args { commands, layout, encoding }: Args) -> anyhow::Result<()> {
    let downlinks = [
        commands.send_period.map(|Resettable(seconds)| Downlink::SendPeriod { seconds }),
        commands.log_period.map(|Resettable(seconds)| Downlink::LogPeriod { seconds }),
        commands.history.map(|past_periods| Downlink::History { past_periods, layout }),
        commands.ack_limit.map(|Resettable(telegrams)| Downlink::AckLimit { telegrams }),
        commands.reinit.map(|after_seconds| Downlink::Reinit { after_seconds }),
    ];
    // All are checked before any is printed, as a pipe may send them at once.
    let lines: Result<Vec<_>, _> =
        downlinks.iter().flatten().map(|it| it.encode(encoding)).collect();
    let lines = lines.map_err(|error| UsageError(error.to_string()))?;
    Ok(writeln!(io::stdout(), "{}", lines.join("\n"))?)
}

type Parsed<T> = Result<T, &'static str>;

fn or_default(text: &str, parse: fn(&str) -> Parsed<u64>) -> Parsed<Resettable> {
    if text.eq_ignore_ascii_case("default") {
        return Ok(Resettable(None));
    }
    parse(text).map(|number| Resettable(Some(number)))
}

fn count(text: &str) -> Parsed<u64> {
    text.parse().map_err(|_| "expected a whole number")
}

fn seconds(text: &str) -> Parsed<u64> {
    let advice = "expected whole seconds, or a whole number with s, min, h or d";
    let (number, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let unit_s = match unit.trim() {
        "" | "s" => 1,
        "m" | "min" => 60,
        "h" => 3600,
        "d" => 86_400,
        _ => return Err(advice),
    };
    Ok(count(number).map_err(|_| advice)?.saturating_mul(unit_s))
}
