//! Why a dongle cannot be opened, from the driver's messages and from what Linux says of USB.

use std::fmt;
use std::fs::{self, OpenOptions};
use std::io::ErrorKind;
use std::path::Path;

use crate::output::terminal_text;

pub(super) const NO_DEVICE: &str =
    "no device found: plug in an RTL-SDR dongle, or name another radio with --device";

const NO_PERMISSION: &str = "no permission to open the dongle: install the rtl-sdr package for its \
    udev rules, join their group (`sudo usermod -aG plugdev $USER`), log in again and replug it";

const KERNEL_DRIVER: &str = "the kernel's DVB driver holds the dongle: run `sudo modprobe -r \
    dvb_usb_rtl28xxu`, and put `blacklist dvb_usb_rtl28xxu` in /etc/modprobe.d/rtl-sdr.conf to keep it away";

const BUSY: &str = "another program is using the dongle: stop it (rtl_433, rtl_tcp, wmbusmeters or \
    another wmbus-rx), or choose a second dongle with --device";

const NO_MATCH: &str = "no dongle has that index or serial: see `wmbus-rx listen --list-devices`";

/// What librtlsdr prints, most telling first. -3 and -6 are libusb's codes for access and busy.
const MESSAGES: [(&str, &str); 7] = [
    ("usb_open error -3", NO_PERMISSION),
    ("fix the device permissions", NO_PERMISSION),
    ("Kernel driver is active", KERNEL_DRIVER),
    ("Detaching kernel driver failed", KERNEL_DRIVER),
    ("usb_claim_interface error -6", BUSY),
    ("No supported devices found", NO_DEVICE),
    ("No matching devices found", NO_MATCH),
];

/// The cause and cure of a failure, if the driver's messages tell them.
pub(super) fn explain(messages: &str) -> Option<String> {
    MESSAGES.iter().find(|(text, _)| messages.contains(text)).map(|(_, cure)| (*cure).to_owned())
}

/// What stands between us and every dongle, if the system shows it.
pub(super) fn obstacle() -> Option<&'static str> {
    common_obstacle(&dongles()?)
}

fn common_obstacle(dongles: &[Dongle]) -> Option<&'static str> {
    let Some(first) = dongles.first() else { return Some(NO_DEVICE) };
    first.obstacle.filter(|_| dongles.iter().all(|dongle| dongle.obstacle.is_some()))
}

/// An RTL2832 on USB.
#[derive(Debug)]
pub(super) struct Dongle {
    pub serial: Option<String>,
    product: String,
    obstacle: Option<&'static str>,
}

impl fmt::Display for Dongle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.product)?;
        self.obstacle.map_or(Ok(()), |obstacle| write!(f, " ({obstacle})"))
    }
}

/// The dongles with Realtek's own ids, which nearly all have. `None` where there is no sysfs.
pub(super) fn dongles() -> Option<Vec<Dongle>> {
    dongles_under(Path::new("/"))
}

fn dongles_under(root: &Path) -> Option<Vec<Dongle>> {
    let buses = root.join("sys/bus");
    let devices = fs::read_dir(buses.join("usb/devices")).into_iter().flatten().flatten();
    let mut folders: Vec<_> = devices.map(|device| device.path()).collect();
    folders.sort();
    buses.exists().then(|| folders.iter().filter_map(|folder| dongle(root, folder)).collect())
}

fn dongle(root: &Path, folder: &Path) -> Option<Dongle> {
    let attribute = |name: &str| {
        let text = fs::read_to_string(folder.join(name)).ok()?;
        Some(terminal_text(text.trim()).into_owned())
    };
    if attribute("idVendor")? != "0bda" || !matches!(&*attribute("idProduct")?, "2832" | "2838") {
        return None;
    }
    let node = format!("dev/bus/usb/{:0>3}/{:0>3}", attribute("busnum")?, attribute("devnum")?);
    let opened = OpenOptions::new().read(true).write(true).open(root.join(node));
    let interface = folder.join(format!("{}:1.0", folder.file_name()?.display()));
    let driver = fs::read_link(interface.join("driver")).unwrap_or_default();
    let obstacle = match driver.file_name().and_then(|name| name.to_str()) {
        _ if opened.is_err_and(|error| error.kind() == ErrorKind::PermissionDenied) => {
            Some(NO_PERMISSION)
        }
        Some("usbfs") => Some(BUSY),
        Some(_) => Some(KERNEL_DRIVER),
        None => None,
    };
    let product = attribute("product").unwrap_or_else(|| "RTL2832U".to_owned());
    Some(Dongle { serial: attribute("serial"), product, obstacle })
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    fn plug_in(root: &Path, port: &str, product_id: &str, driver: Option<&str>) {
        let folder = root.join("sys/bus/usb/devices").join(port);
        let interface = folder.join(format!("{port}:1.0"));
        fs::create_dir_all(&interface).unwrap();
        let ids = [("idVendor", "0bda"), ("idProduct", product_id)];
        for (name, value) in ids.into_iter().chain([("busnum", "1"), ("devnum", "4")]) {
            fs::write(folder.join(name), format!("{value}\n")).unwrap();
        }
        if let Some(driver) = driver {
            std::os::unix::fs::symlink(
                Path::new("../drivers").join(driver),
                interface.join("driver"),
            )
            .unwrap();
        }
    }

    #[test]
    fn sysfs_tells_absent_held_and_free_dongles_apart() {
        let root = tempfile::tempdir().unwrap();
        let obstacle = || dongles_under(root.path()).map(|dongles| common_obstacle(&dongles));
        assert_eq!(obstacle(), None);
        plug_in(root.path(), "1-1", "8153", Some("r8152"));
        assert_eq!(obstacle(), Some(Some(NO_DEVICE)));
        plug_in(root.path(), "1-3", "2838", Some("usbfs"));
        assert_eq!(obstacle(), Some(Some(BUSY)));
        plug_in(root.path(), "1-2", "2838", Some("dvb_usb_rtl28xxu"));
        assert_eq!(obstacle(), Some(Some(KERNEL_DRIVER)));
        plug_in(root.path(), "1-4", "2832", None);
        assert_eq!(obstacle(), Some(None));
    }
}
