//! The serial ports that may be sticks, as the system describes them. None is opened.

use std::fs;
use std::path::Path;

use serialport::SerialPortType;

use super::model::Model;

/// Its links stay the same when sticks are plugged in in another order.
const PORTS_BY_ID: &str = "/dev/serial/by-id";

/// Each as a value for `--source`, with what speaks for it.
pub(crate) fn likely_sticks() -> Vec<(String, String)> {
    // serialport expects Linux to have this folder, which a container may lack.
    let can_list = !cfg!(target_os = "linux") || Path::new("/sys/class/tty").is_dir();
    let ports = can_list.then(serialport::available_ports).and_then(Result::ok).unwrap_or_default();
    let mut sticks = Vec::new();
    for port in ports {
        let SerialPortType::UsbPort(usb) = port.port_type else { continue };
        let (product, name) = (usb.product.unwrap_or_default(), lasting_name(port.port_name));
        let (models, is_certain) = models_of((usb.vid, usb.pid), &product);
        let doubt =
            if is_certain { "" } else { " (a common serial chip, which may be in another device)" };
        sticks.extend(
            models
                .iter()
                .map(|it| (format!("{}:{name}", it.scheme()), format!("{product}{doubt}"))),
        );
    }
    sticks
}

/// The sticks that have this USB id, and whether the product's name confirms it.
fn models_of(usb_id: (u16, u16), product: &str) -> (&'static [Model], bool) {
    let is_named = |name| product.to_ascii_lowercase().contains(name);
    match usb_id {
        (0x04B4, 0x0003) => (&[Model::Iu891a], is_named("iu89")),
        (0x10C4, 0xEA60) if !is_named("zigbee") => (&[Model::Im871a], is_named("im871")),
        (0x03EB, 0x204B) | (0x1A86, 0x7523) => (&[Model::Cul], is_named("cul")),
        (0x0403, 0x6001) if is_named("cul") => (&[Model::Cul], true),
        (0x0403, 0x6001) => (&[Model::Amber, Model::Cul], false),
        _ => (&[], false),
    }
}

fn lasting_name(port: String) -> String {
    let mut links =
        fs::read_dir(PORTS_BY_ID).into_iter().flatten().flatten().map(|entry| entry.path());
    let link =
        links.find(|link| link.canonicalize().is_ok_and(|target| target == Path::new(&port)));
    link.map_or(port, |link| link.display().to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_common_chip_is_a_stick_for_certain_only_by_its_name() {
        assert_eq!(models_of((0x10C4, 0xEA60), "WiMOD iM871A-usb"), (&[Model::Im871a][..], true));
        assert_eq!(
            models_of((0x10C4, 0xEA60), "CP2102 USB to UART"),
            (&[Model::Im871a][..], false)
        );
        assert_eq!(models_of((0x10C4, 0xEA60), "Zigbee 3.0 USB Dongle").0, []);
        assert_eq!(models_of((0x0403, 0x6001), "FT232R USB UART").0, [Model::Amber, Model::Cul]);
    }
}
