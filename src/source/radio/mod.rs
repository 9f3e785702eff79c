//! Live radios: SoapySDR, an rtl_tcp server, or the `rtl_sdr` program.

mod holders;
mod link;
mod rtl_sdr;
mod rtl_tcp;
mod selector;
mod settings;
#[cfg(feature = "soapy")]
mod soapy;
mod supervisor;
mod timed_pipe;
mod usb;
mod watchdog;

use std::sync::Arc;

use wmbus_dsp::{Config, SampleFormat};

use super::clock::Arrivals;
use super::{Clock, Input, Notifier, Stream};
use link::Connection;
use selector::ListedDongle;
use supervisor::Supervisor;
use usb::Obstacle;

pub(crate) use link::{Listing, RadioError};
pub(crate) use settings::{Band, Device, Gain, Tuning};
pub(crate) use supervisor::{Health, shut_down};

/// What is known of a live radio beside its samples.
#[derive(Clone, Debug)]
pub(crate) struct Radio {
    /// The correction that it was given.
    pub ppm: i32,
    pub health: Arc<Health>,
}

/// Opens a radio. Failing to is an error; losing it later is not, and it is opened again.
pub(crate) fn open(device: Device, mut tuning: Tuning) -> Result<Input, RadioError> {
    Config::new(tuning.wanted_rate_hz(), tuning.center_hz, SampleFormat::Cu8).channels_hz()?;
    let device = choose_driver(device);
    let (notifier, notices) = Notifier::new();
    let Connection { link, name, config } = connect(&device, &tuning, &notifier)?;
    config.channels_hz()?;
    tuning.sample_rate_hz = Some(config.sample_rate_hz);

    let reopen_notifier = notifier.clone();
    let reopen = move || {
        let connection = connect(&device, &tuning, &reopen_notifier)?;
        let samples = |config: Config| (config.sample_rate_hz, config.sample_format);
        if samples(connection.config) != samples(config) {
            let name = connection.name;
            return Err(RadioError::Unavailable(format!("{name} is another kind of radio")));
        }
        Ok(connection.link)
    };
    let source = Box::new(Supervisor::new(link, Box::new(reopen), config.sample_rate_hz, notifier));
    let radio = Some(Radio { ppm: tuning.ppm.unwrap_or(0), health: source.health() });
    let clock = Clock::new(config.sample_rate_hz, Vec::new());
    let stream = Stream { source, arrivals: Some(Arrivals::live(&clock, config)) };
    Ok(Input {
        name,
        config,
        total_samples: None,
        radio,
        clock,
        notices,
        stream,
        forwards_samples: false,
    })
}

/// Where the user leaves it open, SoapySDR serves any radio it can see, and `rtl_sdr` the rest.
fn choose_driver(device: Device) -> Device {
    #[cfg(feature = "soapy")]
    if let Some(arguments) = soapy::find(&device) {
        return Device::Soapy(arguments);
    }
    device
}

fn connect(
    device: &Device,
    tuning: &Tuning,
    notifier: &Notifier,
) -> Result<Connection, RadioError> {
    match device {
        Device::Any => rtl_sdr::start("0", tuning, notifier),
        Device::Dongle(dongle) | Device::RtlSdr(dongle) => rtl_sdr::start(dongle, tuning, notifier),
        Device::RtlTcp(address) => rtl_tcp::connect(address, tuning, notifier),
        #[cfg(feature = "soapy")]
        Device::Soapy(arguments) => soapy::open(arguments, tuning, notifier),
        #[cfg(not(feature = "soapy"))]
        Device::Soapy(_) => Err(RadioError::Unavailable(
            "this build has no SoapySDR: install it with `--features soapy`, or use --device rtl_sdr"
                .to_owned(),
        )),
    }
}

/// The radios on this computer, or why there is none.
pub(crate) fn list() -> Result<Vec<Listing>, RadioError> {
    let radios = list_dongles();
    #[cfg(feature = "soapy")]
    let radios: Vec<_> = soapy::list().into_iter().chain(radios).collect();
    if radios.is_empty() {
        return Err(RadioError::Unavailable(Obstacle::NoDevice.to_string()));
    }
    Ok(radios)
}

/// As `rtl_sdr` sees them, with what sysfs adds. Without the program, sysfs has to do.
fn list_dongles() -> Vec<Listing> {
    let on_usb = usb::dongles().unwrap_or_default();
    let listed = rtl_sdr::list().unwrap_or_else(|| {
        let listed = |(index, dongle): (usize, &usb::UsbDongle)| ListedDongle {
            index,
            product: dongle.product.clone(),
            serial: dongle.serial.clone(),
        };
        on_usb.iter().enumerate().map(listed).collect()
    });
    let listing = |dongle: &ListedDongle| {
        let alike: Vec<_> = on_usb.iter().filter(|it| it.serial == dongle.serial).collect();
        let warning = match alike[..] {
            [only] => only.warning(),
            // A dongle that cannot be opened gives neither name nor serial.
            [] if dongle.product.is_empty() => Some(Obstacle::NoPermission.to_string()),
            _ => None,
        };
        let product = if dongle.product.is_empty() { "RTL2832U" } else { &dongle.product };
        Listing {
            device: format!("rtl_sdr:{}", dongle.selector(&listed)),
            description: warning.map_or(product.to_owned(), |it| format!("{product} ({it})")),
        }
    };
    listed.iter().map(listing).collect()
}
