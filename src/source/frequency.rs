//! Frequencies and sample rates as people and programs write them.

/// A number with the prefix and unit that followed it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct WrittenFrequency {
    pub hz: f64,
    /// `k`, `M` or `G`, in the case in which it was written.
    pub prefix: Option<char>,
    pub unit: Option<FrequencyUnit>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum FrequencyUnit {
    Hertz,
    SamplesPerSecond,
}

impl WrittenFrequency {
    /// Reads `868950000`, `868.95M`, `868,95MHz`, `1M6`, `1.6e6` or `250ksps`.
    pub fn parse(text: &str) -> Option<Self> {
        const UNITS: [(&str, FrequencyUnit); 3] = [
            ("hz", FrequencyUnit::Hertz),
            ("sps", FrequencyUnit::SamplesPerSecond),
            ("s/s", FrequencyUnit::SamplesPerSecond),
        ];
        let lower = text.to_ascii_lowercase();
        let (text, unit) = UNITS
            .iter()
            .find_map(|(name, unit)| Some((&text[..lower.strip_suffix(name)?.len()], Some(*unit))))
            .unwrap_or((text, None));
        let prefix = text.chars().find(|letter| "kKmMgG".contains(*letter));
        let (whole, fraction) = prefix.and_then(|at| text.split_once(at)).unwrap_or((text, ""));
        let exponent = match prefix.map(|prefix| prefix.to_ascii_lowercase()) {
            Some('k') => "e3",
            Some('m') => "e6",
            Some(_) => "e9",
            None => "",
        };
        if !whole.starts_with(|first: char| first.is_ascii_digit()) {
            return None;
        }
        // The prefix goes in as an exponent, as 868.95 × 10⁶ would be rounded twice.
        let point = if fraction.is_empty() { "" } else { "." };
        let whole = whole.trim_end().replace(',', ".");
        let hz = format!("{whole}{point}{fraction}{exponent}").parse::<f64>().ok()?;
        (hz.is_finite() && hz > 0.0).then_some(Self { hz, prefix, unit })
    }
}

/// A frequency or sample rate from the command line.
pub(crate) fn parse_hz(text: &str) -> Result<f64, &'static str> {
    let quantity = WrittenFrequency::parse(text.trim());
    quantity.map(|quantity| quantity.hz).ok_or("write it like 868950000, 868.95M or 1600k")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_the_exact_frequency() {
        for text in ["868950000", "868.95M", "868,95 MHz", "868950kHz", "868M95", "0.86895G"] {
            assert_eq!(parse_hz(text), Ok(868_950_000.0), "{text}");
        }
        for text in ["1600k", "1M6", "1.6e6", "1.6Msps", "1.6 MS/s", "1600K"] {
            assert_eq!(parse_hz(text), Ok(1_600_000.0), "{text}");
        }
    }

    #[test]
    fn other_text_is_refused() {
        for text in ["", "M", "-5", "0", "inf", "nan", "1e999", "1.6M6", "12x", "1kk", "5é"] {
            assert!(parse_hz(text).is_err(), "{text}");
        }
    }
}
