//! Why a dongle cannot be opened, from the driver's messages and from what Linux says of USB.

use std::fmt;
use std::fs::{self, OpenOptions};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use wmbus_files::inert::terminal_text;

use super::holders;

/// What stands between us and a dongle. It prints with its cure.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Obstacle {
    NoDevice,
    NoMatch,
    NoPermission,
    KernelDriver,
    Busy,
}

/// What librtlsdr prints, most telling first. -3 and -6 are libusb's codes for access and busy.
const MESSAGES: [(&str, Obstacle); 7] = [
    ("usb_open error -3", Obstacle::NoPermission),
    ("fix the device permissions", Obstacle::NoPermission),
    ("Kernel driver is active", Obstacle::KernelDriver),
    ("Detaching kernel driver failed", Obstacle::KernelDriver),
    ("usb_claim_interface error -6", Obstacle::Busy),
    ("No supported devices found", Obstacle::NoDevice),
    ("No matching devices found", Obstacle::NoMatch),
];

impl Obstacle {
    /// The cause of a failure, if the driver's messages tell it.
    pub fn in_messages(messages: &str) -> Option<Self> {
        MESSAGES.iter().find(|(text, _)| messages.contains(text)).map(|(_, obstacle)| *obstacle)
    }

    /// Whether opening is sure to fail. Debian's librtlsdr detaches the kernel's driver by itself.
    pub fn is_certain(&self) -> bool {
        *self != Self::KernelDriver
    }
}

impl fmt::Display for Obstacle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoDevice => {
                "no device found: plug in an RTL-SDR dongle, or name another radio with --device"
            }
            Self::NoMatch => {
                "no dongle has that index or serial: see `wmbus-rx listen --list-devices`"
            }
            Self::NoPermission => {
                "no permission to open the dongle: install the rtl-sdr package for its udev rules, \
                join their group (`sudo usermod -aG plugdev $USER`), log in again and replug it"
            }
            Self::KernelDriver => {
                "the kernel's DVB driver holds the dongle: run `sudo modprobe -r dvb_usb_rtl28xxu`, \
                and put `blacklist dvb_usb_rtl28xxu` in /etc/modprobe.d/rtl-sdr.conf to keep it away"
            }
            Self::Busy => return f.write_str(&describe_busy(&dongles().unwrap_or_default())),
        })
    }
}

fn describe_busy(dongles: &[UsbDongle]) -> String {
    let claimed = dongles.iter().filter(|dongle| dongle.obstacle == Some(Obstacle::Busy));
    let nodes: Vec<_> = claimed.map(|dongle| dongle.node.clone()).collect();
    let cure = "stop it, or choose a second dongle with --device";
    match holders::describe(&nodes) {
        Some(holder) => format!("another program is using the dongle, {holder}: {cure}"),
        None => format!(
            "another program is using the dongle (`sudo fuser -v /dev/bus/usb/*/*` shows which): {cure}"
        ),
    }
}

/// What stands between us and every dongle, if the system shows it.
pub(super) fn obstacle() -> Option<Obstacle> {
    common_obstacle(&dongles()?)
}

fn common_obstacle(dongles: &[UsbDongle]) -> Option<Obstacle> {
    let Some(first) = dongles.first() else { return Some(Obstacle::NoDevice) };
    first.obstacle.filter(|_| dongles.iter().all(|dongle| dongle.obstacle.is_some()))
}

/// An RTL2832 on USB.
#[derive(Debug)]
pub(super) struct UsbDongle {
    pub serial: String,
    pub product: String,
    node: PathBuf,
    obstacle: Option<Obstacle>,
}

impl UsbDongle {
    /// Why it is sure not to open.
    pub fn warning(&self) -> Option<String> {
        Some(match self.obstacle.filter(Obstacle::is_certain)? {
            Obstacle::Busy => describe_busy(std::slice::from_ref(self)),
            obstacle => obstacle.to_string(),
        })
    }
}

/// The dongles with Realtek's own ids, which nearly all have. `None` where there is no sysfs.
pub(super) fn dongles() -> Option<Vec<UsbDongle>> {
    dongles_under(Path::new("/"))
}

fn dongles_under(root: &Path) -> Option<Vec<UsbDongle>> {
    let buses = root.join("sys/bus");
    let devices = fs::read_dir(buses.join("usb/devices")).into_iter().flatten().flatten();
    let mut folders: Vec<_> = devices.map(|device| device.path()).collect();
    folders.sort();
    buses.exists().then(|| folders.iter().filter_map(|folder| dongle(root, folder)).collect())
}

fn dongle(root: &Path, folder: &Path) -> Option<UsbDongle> {
    let attribute = |name: &str| {
        let text = fs::read_to_string(folder.join(name)).ok()?;
        Some(terminal_text(text.trim()).into_owned())
    };
    if attribute("idVendor")? != "0bda" || !matches!(&*attribute("idProduct")?, "2832" | "2838") {
        return None;
    }
    let node = format!("dev/bus/usb/{:0>3}/{:0>3}", attribute("busnum")?, attribute("devnum")?);
    let node = root.join(node);
    let opened = OpenOptions::new().read(true).write(true).open(&node);
    let interface = folder.join(format!("{}:1.0", folder.file_name()?.display()));
    let driver = fs::read_link(interface.join("driver")).unwrap_or_default();
    let obstacle = match driver.file_name().and_then(|name| name.to_str()) {
        _ if opened.is_err_and(|error| error.kind() == ErrorKind::PermissionDenied) => {
            Some(Obstacle::NoPermission)
        }
        Some("usbfs") => Some(Obstacle::Busy),
        Some(_) => Some(Obstacle::KernelDriver),
        None => None,
    };
    let product = attribute("product").unwrap_or_else(|| "RTL2832U".to_owned());
    Some(UsbDongle { serial: attribute("serial").unwrap_or_default(), product, node, obstacle })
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
        assert_eq!(obstacle(), Some(Some(Obstacle::NoDevice)));
        plug_in(root.path(), "1-3", "2838", Some("usbfs"));
        assert_eq!(obstacle(), Some(Some(Obstacle::Busy)));
        plug_in(root.path(), "1-2", "2838", Some("dvb_usb_rtl28xxu"));
        assert_eq!(obstacle(), Some(Some(Obstacle::KernelDriver)));
        let bound = &dongles_under(root.path()).unwrap()[0];
        assert_eq!(bound.warning(), None, "the driver may yet be detached");
        plug_in(root.path(), "1-4", "2832", None);
        assert_eq!(obstacle(), Some(None));
    }
}
