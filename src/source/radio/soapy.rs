//! Any radio that has a SoapySDR module.

use std::ops::Range;
use std::time::Duration;

use num_complex::Complex;
use soapysdr::Direction::Rx;
use soapysdr::{Args, ErrorCode, Format, RxStream, StreamSample};
use wmbus_dsp::{Config, SampleFormat};
use wmbus_files::inert::terminal_text;

use super::link::{Connection, DRIVER_BUFFER_BYTES, Link, Listing, RadioError};
use super::settings::{Device, E4000_GAINS, Gain, Tuning, nearest_gain_db};
use super::usb;
use crate::pipeline::Delivery;
use crate::source::Notifier;

/// Modules that answer an enumeration but are no radio, or are someone else's.
const NEVER_CHOSEN: [&str; 3] = ["audio", "null", "remote"];

/// A jump of the driver's clock beyond this is a reset of the clock rather than an overflow.
const LONGEST_OVERFLOW_S: f64 = 600.0;

/// The arguments of the radio that `device` stands for, if SoapySDR sees it.
pub(super) fn find(device: &Device) -> Option<String> {
    // Asking for one driver spares the others' discovery, which can search the network.
    let dongles = || soapysdr::enumerate("driver=rtlsdr").unwrap_or_default();
    let found = match device {
        Device::Any => dongles().into_iter().next().or_else(|| {
            let is_radio =
                |radio: &Args| !NEVER_CHOSEN.contains(&radio.get("driver").unwrap_or(""));
            soapysdr::enumerate("").ok()?.into_iter().find(is_radio)
        }),
        Device::Dongle(wanted) => {
            let dongles = dongles();
            let by_serial = dongles.iter().position(|dongle| dongle.get("serial") == Some(wanted));
            let index = by_serial.or_else(|| wanted.parse().ok())?;
            let serial = dongles.get(index)?.get("serial");
            // SoapyRTLSDR selects by serial alone, and dongles leave the factory with the same one.
            let first_alike = dongles.iter().position(|dongle| dongle.get("serial") == serial);
            dongles.into_iter().nth(index).filter(|_| first_alike == Some(index))
        }
        _ => None,
    };
    found.as_ref().map(selector)
}

pub(super) fn list() -> Vec<Listing> {
    let listing = |radio: Args| Listing {
        device: terminal_text(&selector(&radio)).into_owned(),
        description: terminal_text(radio.get("label").unwrap_or("SoapySDR radio")).into_owned(),
    };
    let mut radios: Vec<_> =
        soapysdr::enumerate("").unwrap_or_default().into_iter().map(listing).collect();
    // Of dongles with one serial, these arguments reach only the first.
    let mut selectors = std::collections::HashSet::new();
    radios.retain(|radio| selectors.insert(radio.device.clone()));
    radios
}

/// The arguments that still pick this radio after it has been replugged.
fn selector(radio: &Args) -> String {
    let pairs = radio.iter().filter(|(key, _)| matches!(*key, "driver" | "serial" | "remote"));
    pairs.map(|(key, value)| format!("{key}={value}")).collect::<Vec<_>>().join(",")
}

pub(super) fn open(
    arguments: &str,
    tuning: &Tuning,
    notifier: &Notifier,
) -> Result<Connection, RadioError> {
    let name = format!("SoapySDR radio {arguments}");
    let device = soapysdr::Device::new(arguments).map_err(|error| {
        let is_dongle = Args::from(arguments).get("driver") == Some("rtlsdr");
        let advice = usb::obstacle().filter(|_| is_dongle).map(|obstacle| obstacle.to_string());
        let advice = advice.as_deref().unwrap_or(
            "check that the device is plugged in and its module installed; `wmbus-rx listen --list-devices` shows what is found",
        );
        RadioError::Unavailable(format!("cannot open {name} ({}): {advice}", error.message))
    })?;
    let cannot_set_up = |error: soapysdr::Error| {
        RadioError::Unavailable(format!("cannot set up {name}: {}", describe(&error)))
    };
    let (rate_hz, center_hz) = tune(&device, tuning, notifier).map_err(cannot_set_up)?;
    if tuning.bias_tee == Some(false) {
        BiasTee::turn_off(&device);
    }
    let bias_tee = (tuning.bias_tee == Some(true)).then(|| BiasTee::turn_on(&device, notifier));
    // The full scale of 16-bit samples differs between drivers; that of floats does not.
    let (link, format) = match device.native_stream_format(Rx, 0) {
        Ok((Format::CS8, _)) => {
            (start::<Complex<i8>>(&device, rate_hz, bias_tee), SampleFormat::Cs8)
        }
        _ => (start::<Complex<f32>>(&device, rate_hz, bias_tee), SampleFormat::Cf32),
    };
    let link = link.map_err(cannot_set_up)?;
    Ok(Connection { link, name, config: Config::new(rate_hz, center_hz, format) })
}

/// Stream errors come with an empty message.
fn describe(error: &soapysdr::Error) -> String {
    if error.message.is_empty() { format!("{:?}", error.code) } else { error.message.clone() }
}

/// Returns the sample rate and the centre as the radio has set them.
fn tune(
    device: &soapysdr::Device,
    tuning: &Tuning,
    notifier: &Notifier,
) -> Result<(f64, f64), soapysdr::Error> {
    let wanted_hz = tuning.wanted_rate_hz();
    let rate_hz = tuning.sample_rate_hz.or_else(|| lowest_rate_from(device, wanted_hz));
    device.set_sample_rate(Rx, 0, rate_hz.unwrap_or(wanted_hz))?;

    // Tuning overwrites the correction, so that is set afterwards.
    device.set_frequency(Rx, 0, tuning.center_hz, ())?;
    let ppm = tuning.ppm.unwrap_or(0);
    let components = device.list_frequencies(Rx, 0)?;
    let has = |component: &str| components.iter().any(|name| name == component);
    if has("CORR") {
        device.set_component_frequency(Rx, 0, "CORR", ppm.into(), ())?;
    } else if ppm != 0 {
        let corrected_hz = tuning.center_hz / (1.0 + f64::from(ppm) * 1e-6);
        device.set_frequency(Rx, 0, corrected_hz, ())?;
    }
    // `frequency` would add the ppm in, as if they were hertz. With a second stage, RF is only a part.
    let center_hz = match has("RF") && !has("BB") && (has("CORR") || ppm == 0) {
        true => device.component_frequency(Rx, 0, "RF")?,
        false => tuning.center_hz,
    };

    if device.has_gain_mode(Rx, 0)? {
        device.set_gain_mode(Rx, 0, tuning.gain == Gain::Auto)?;
    } else if tuning.gain == Gain::Auto {
        notifier.tell("this radio has no automatic gain; give --gain in dB");
    }
    if let Gain::Db(mut db) = tuning.gain {
        if device.hardware_key().is_ok_and(|tuner| tuner == "E4000") {
            // SoapyRTLSDR cuts a gain to whole dB, which puts the other steps out of reach.
            let whole = E4000_GAINS.into_iter().filter(|tenths| tenths % 10 == 0);
            db = nearest_gain_db(db, whole, notifier);
        }
        // On an E4000 the overall gain would go to the IF stages first.
        match device.list_gains(Rx, 0)?.iter().any(|name| name == "TUNER") {
            true => device.set_gain_element(Rx, 0, "TUNER", db)?,
            false => device.set_gain(Rx, 0, db)?,
        }
    }
    let read_back_hz = device.sample_rate(Rx, 0)?;
    let or_asked = |read_hz: f64, asked_hz: f64| if read_hz > 0.0 { read_hz } else { asked_hz };
    Ok((
        or_asked(read_back_hz, rate_hz.unwrap_or(wanted_hz)),
        or_asked(center_hz, tuning.center_hz),
    ))
}

/// The lowest rate that the radio has from `wanted_hz` up, or else its highest.
fn lowest_rate_from(device: &soapysdr::Device, wanted_hz: f64) -> Option<f64> {
    let ranges = device.get_sample_rate_range(Rx, 0).ok()?;
    let nearest = ranges.iter().map(|range| wanted_hz.max(range.minimum).min(range.maximum));
    let enough = nearest.clone().filter(|rate_hz| *rate_hz >= wanted_hz).min_by(f64::total_cmp);
    enough.or_else(|| nearest.max_by(f64::total_cmp))
}

/// Power on the antenna cable, until this is dropped. Closing a dongle would leave it on.
struct BiasTee(soapysdr::Device);

impl BiasTee {
    /// Each driver has its own name for the setting, and ignores the others.
    const KEYS: [&str; 3] = ["biastee", "bias_tx", "biasT_ctrl"];

    fn turn_on(device: &soapysdr::Device, notifier: &Notifier) -> Self {
        let is_on = |key: &str| {
            device.write_setting(key, "true").is_ok()
                && device.read_setting(key).is_ok_and(|value| value == "true")
        };
        if !Self::KEYS.into_iter().any(is_on) {
            notifier.tell("this radio does not confirm that its bias tee is on");
        }
        Self(device.clone())
    }

    fn turn_off(device: &soapysdr::Device) {
        // A radio that refuses is gone, and its power with it.
        Self::KEYS.into_iter().for_each(|key| drop(device.write_setting(key, "false")));
    }
}

impl Drop for BiasTee {
    fn drop(&mut self) {
        Self::turn_off(&self.0);
    }
}

/// A sample as the driver delivers it.
trait Sample: StreamSample + Copy + Default + Send + 'static {
    fn store(self, bytes: &mut [u8]);
}

impl Sample for Complex<i8> {
    fn store(self, bytes: &mut [u8]) {
        bytes.copy_from_slice(&[self.re.cast_unsigned(), self.im.cast_unsigned()]);
    }
}

impl Sample for Complex<f32> {
    fn store(self, bytes: &mut [u8]) {
        bytes.copy_from_slice([self.re.to_le_bytes(), self.im.to_le_bytes()].as_flattened());
    }
}

struct Samples<S: Sample> {
    stream: RxStream<S>,
    sample_rate_hz: f64,
    samples: Vec<S>,
    undelivered: Range<usize>,
    /// The driver's time for the sample after the last one read.
    next_time_s: Option<f64>,
    /// The size of an overflow shows only in the time of the samples after it.
    has_overflowed: bool,
    _bias_tee: Option<BiasTee>,
}

fn start<S: Sample>(
    device: &soapysdr::Device,
    sample_rate_hz: f64,
    bias_tee: Option<BiasTee>,
) -> Result<Box<dyn Link>, soapysdr::Error> {
    // Smaller buffers than SoapyRTLSDR's own, and more of them, so that its ring stays as long.
    let arguments = match device.driver_key()?.eq_ignore_ascii_case("rtlsdr") {
        true => format!("bufflen={DRIVER_BUFFER_BYTES},buffers=60"),
        false => String::new(),
    };
    let mut stream = device.rx_stream_args(&[0], arguments.as_str())?;
    stream.activate(None)?;
    Ok(Box::new(Samples {
        stream,
        sample_rate_hz,
        samples: vec![S::default(); DRIVER_BUFFER_BYTES / 2],
        undelivered: 0..0,
        next_time_s: None,
        has_overflowed: false,
        _bias_tee: bias_tee,
    }))
}

impl<S: Sample> Samples<S> {
    /// Fills `samples`. Returns what has to be reported ahead of them, if anything does.
    fn fetch(&mut self, timeout: Duration) -> Result<Option<Delivery>, RadioError> {
        let read = match self.stream.read(&mut [&mut self.samples], timeout.as_micros() as i64) {
            Ok(0) => return Ok(Some(Delivery::Nothing)),
            Ok(read) => read.min(self.samples.len()),
            Err(error) => return self.survive(&error).map(Some),
        };
        self.undelivered = 0..read;
        let time_s = self.stream.time_ns() as f64 / 1e9;
        let expected_s = self.next_time_s.replace(time_s + read as f64 / self.sample_rate_hz);
        let missed_s = expected_s.map(|expected_s| time_s - expected_s);
        let missed_s = missed_s.filter(|missed_s| *missed_s < LONGEST_OVERFLOW_S).unwrap_or(0.0);
        // Even a driver without a clock has lost one sample at least.
        let samples = ((missed_s * self.sample_rate_hz).round() as u64).max(1);
        Ok(std::mem::take(&mut self.has_overflowed).then_some(Delivery::Gap { samples }))
    }

    fn survive(&mut self, error: &soapysdr::Error) -> Result<Delivery, RadioError> {
        match error.code {
            ErrorCode::Timeout => Ok(Delivery::Nothing),
            ErrorCode::Overflow | ErrorCode::Corruption => {
                self.has_overflowed = true;
                Ok(Delivery::Nothing)
            }
            _ => Err(RadioError::Lost(format!("the stream failed ({})", describe(error)))),
        }
    }
}

impl<S: Sample> Link for Samples<S> {
    fn read(&mut self, buffer: &mut [u8], timeout: Duration) -> Result<Delivery, RadioError> {
        if self.undelivered.is_empty()
            && let Some(delivery) = self.fetch(timeout)?
        {
            return Ok(delivery);
        }
        let places = buffer.chunks_exact_mut(size_of::<S>());
        let count = places.len().min(self.undelivered.len());
        for (sample, place) in self.samples[self.undelivered.clone()].iter().zip(places) {
            sample.store(place);
        }
        self.undelivered.start += count;
        Ok(Delivery::Bytes(count * size_of::<S>()))
    }
}
