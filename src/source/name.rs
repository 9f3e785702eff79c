//! What a file's name says about its samples, as rtl_433, rtl-wmbus, GQRX, URH and others write it.

use jiff::civil::DateTime;
use jiff::tz::Offset;
use wmbus_dsp::SampleFormat;

use super::frequency::{FrequencyUnit, WrittenFrequency};
use super::{Description, StartTime, format_named};

/// No radio samples faster and no meter sends lower, so size alone tells a rate from a centre.
const FASTEST_RATE_HZ: f64 = 62e6;

/// Smaller numbers in a name are something else, such as a bandwidth or a distance.
const SLOWEST_RATE_HZ: f64 = 200e3;

/// Reads a file name without its folder. Whatever the name gives twice over is left open.
pub(crate) fn describe_name(name: &str) -> Description {
    let (stem, extension) = match name.rsplit_once('.') {
        Some((stem, extension)) if !extension.starts_with(|c: char| c.is_ascii_digit()) => {
            (stem, extension)
        }
        _ => (name, ""),
    };
    let words: Vec<&str> =
        stem.split(|c: char| !(c.is_ascii_alphanumeric() || c == '.' || c == ',')).collect();
    let gqrx = gqrx(&words);
    let quantities = || words.iter().filter_map(|word| WrittenFrequency::parse(word));
    let format = format_named(extension).or_else(|| {
        let words = words.iter().flat_map(|word| word.split('.'));
        only(words.filter(|word| word.ends_with(['8', '6', '2'])).filter_map(format_named))
    });
    let general = Description {
        sample_rate_hz: only(quantities().filter(is_rate).map(|rate| rate.hz)),
        center_hz: only(quantities().filter(is_center).map(|center| center.hz)),
        encoding: format.map(Into::into),
        // Other programs write local time, and do not say where.
        start: words.windows(2).find_map(|pair| utc(pair[0], pair[1].strip_suffix('Z')?)),
    };
    urh(stem).unwrap_or_default().or(general).or(gqrx.unwrap_or_default())
}

/// `RTL-SDR-20260105_093000-868_625MHz-1_6MSps-1_6MHz`: the centre, the rate and perhaps a
/// bandwidth, with `_` for the decimal point. Elsewhere `_` parts words, as in `take-2_868MHz`.
fn urh(stem: &str) -> Option<Description> {
    let quantity = |field: &str, unit| {
        // Whatever follows the unit was added by hand, or by a file manager.
        let (number, rest) = field.split_at(field.find(|c: char| c.is_ascii_alphabetic())?);
        let letters = rest.split(|c: char| !c.is_ascii_alphabetic()).next()?;
        WrittenFrequency::parse(&(number.replace('_', ".") + letters))
            .filter(|it| it.unit == Some(unit))
    };
    let fields: Vec<_> = stem.split('-').collect();
    fields.windows(2).find_map(|pair| {
        let center = quantity(pair[0], FrequencyUnit::Hertz).filter(is_center)?;
        let rate = quantity(pair[1], FrequencyUnit::SamplesPerSecond).filter(is_rate)?;
        let (center_hz, sample_rate_hz) = (Some(center.hz), Some(rate.hz));
        Some(Description { center_hz, sample_rate_hz, ..Description::default() })
    })
}

/// `gqrx_20260105_093000_868950000_1600000_fc.raw`, the only name whose numbers have no units.
fn gqrx(words: &[&str]) -> Option<Description> {
    words.windows(6).find_map(|words| match *words {
        [program, date, time, center, rate, "fc"] if program.eq_ignore_ascii_case("gqrx") => {
            Some(Description {
                sample_rate_hz: Some(WrittenFrequency::parse(rate)?.hz),
                center_hz: Some(WrittenFrequency::parse(center)?.hz),
                encoding: Some(SampleFormat::Cf32.into()),
                start: utc(date, time),
            })
        }
        _ => None,
    })
}

fn is_rate(quantity: &WrittenFrequency) -> bool {
    let is_marked = match (quantity.prefix, quantity.unit) {
        (_, Some(_)) => true,
        // `10m` is more likely the distance to the meter.
        (Some('m'), None) | (None, None) => false,
        (Some(_), None) => true,
    };
    is_marked && (SLOWEST_RATE_HZ..=FASTEST_RATE_HZ).contains(&quantity.hz)
}

fn is_center(quantity: &WrittenFrequency) -> bool {
    let is_marked = quantity.prefix.is_some() || quantity.unit == Some(FrequencyUnit::Hertz);
    is_marked && quantity.hz > FASTEST_RATE_HZ
}

fn utc(date: &str, time: &str) -> Option<StartTime> {
    let time: DateTime = format!("{date}T{time}").parse().ok()?;
    Offset::UTC.to_timestamp(time).ok().map(StartTime::At)
}

/// The value, if there is one and all agree on it.
fn only<T: PartialEq>(mut values: impl Iterator<Item = T>) -> Option<T> {
    let first = values.next()?;
    values.all(|value| value == first).then_some(first)
}

#[cfg(test)]
mod tests {
    use super::*;
    use SampleFormat::{Cf32, Cs16, Cu8};

    #[test]
    fn names_of_other_programs_are_understood() {
        let cases = [
            ("g001_868.95M_1200k.cu8", Some(868.95e6), Some(1.2e6), Some(Cu8)),
            ("rtlsdr_868.950M_1M6_samples2.cu8", Some(868.95e6), Some(1.6e6), Some(Cu8)),
            ("g092_868M_2048k_STEREO.wav", Some(868e6), Some(2.048e6), None),
            (
                "gqrx_20260105_093000_868950000_1800000_fc.raw",
                Some(868.95e6),
                Some(1.8e6),
                Some(Cf32),
            ),
            ("SDRSharp_20260105_093000Z_868950000Hz_IQ.wav", Some(868.95e6), None, None),
            ("HDSDR_20260105_093000Z_868300kHz_RF.wav", Some(868.3e6), None, None),
            ("baseband_868950000Hz_09-30-00_05-01-2026.wav", Some(868.95e6), None, None),
            ("Cellar 868,95MHz 2.4Msps (copy).CS16", Some(868.95e6), Some(2.4e6), Some(Cs16)),
            ("from_10m_434.475M_250k_cu8.bin", Some(434.475e6), Some(250e3), Some(Cu8)),
            ("air_1600k_868.95M", Some(868.95e6), Some(1.6e6), None),
        ];
        for (name, center_hz, rate_hz, format) in cases {
            let found = describe_name(name);
            assert_eq!((found.center_hz, found.sample_rate_hz), (center_hz, rate_hz), "{name}");
            assert_eq!(found.encoding, format.map(Into::into), "{name}");
        }
    }

    #[test]
    fn urh_writes_an_underscore_for_the_point_and_a_bandwidth_last() {
        for (name, center_hz, rate_hz) in [
            ("RTL-SDR-20260105_093000-868_625MHz-1_6MSps-1_6MHz.complex16s", 868.625e6, 1.6e6),
            ("HackRF-20260105_093000-868_95MHz-2MSps-1_75MHz (1).complex16s", 868.95e6, 2e6),
            ("RTL-TCP-20260105_093000-434_475MHz-250KSps_cellar.complex16u", 434.475e6, 250e3),
            ("AirSpy R2-20260105_093000-869MHz-2_5MSps-2_5MHz.complex", 869e6, 2.5e6),
            ("take-2_868MHz-3_250ksps.cu8", 868e6, 250e3),
        ] {
            let found = describe_name(name);
            assert_eq!((found.center_hz, found.sample_rate_hz), (Some(center_hz), Some(rate_hz)));
        }
    }

    #[test]
    fn only_times_known_to_be_utc_are_taken() {
        let start = Some(StartTime::At("2026-01-05T09:30:00Z".parse().unwrap()));
        assert_eq!(describe_name("gqrx_20260105_093000_868950000_1800000_fc.raw").start, start);
        assert_eq!(describe_name("SDRSharp_20260105_093000Z_868950000Hz_IQ.wav").start, start);
        assert_eq!(describe_name("air_20260105_093000.cu8").start, None);
    }

    #[test]
    fn bare_and_conflicting_numbers_say_nothing() {
        for name in ["20260105_868950000.bin", "868.3M_868.95M_1M_2M.bin", "", ".", "data.bin"] {
            assert_eq!(describe_name(name), Description::default(), "{name}");
        }
    }
}
