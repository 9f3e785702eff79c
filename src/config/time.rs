//! A length of time, as flags and settings give it.

use std::time::Duration;

use jiff::SignedDuration;

/// A time such as `90`, `90s`, `10m`, `2h` or `7d`.
pub(crate) fn parse_time(text: &str) -> Result<Duration, &'static str> {
    let (number, unit_s) = text.strip_suffix('d').map_or((text, 1.0), |days| (days, 86_400.0));
    let time = match number.parse::<f64>() {
        Ok(number) => Duration::try_from_secs_f64(number * unit_s).ok(),
        Err(_) => text.parse::<SignedDuration>().ok().and_then(|time| time.try_into().ok()),
    };
    time.ok_or("write a time such as 90s, 10m, 2h or 7d")
}
