//! Kamstrup's common formats, so that these meters are read before their next full frame.

/// Record headers in hex. A frame's own CRCs decide whether one of them is its format.
const FORMATS: &[&str] = &[
    // Multical 21 and flowIQ 3100: info code, volume, target volume and what else is configured.
    "02FF20 0413 4413 615B 6167",
    "02FF20 0413 4413 615B 5167",
    "02FF20 0413 4413 A1015B 8101E7FF0F",
    "02FF20 0413 92013B A1015B 8101E7FF0F",
    "02FF20 0413 4413",
    "02FF20 0413 4413 426C",
    "02FF20 0413 523B",
    // flowIQ 2200.
    "04FF23 4413 523B 06FF1B 426C 6167 5167 023B 0413 8101E7FF0F",
    "04FF23 0413 4413 426C 023B 92013B A2013B 06FF1B A1015B 91015B A10167",
    "02FF20 0413 4413 426C 523B 615B 6167 5167 8101E7FF0F 06FF1B",
    // Multical 302.
    "0306 4306 0314 426C 022D 01FF21",
    // Multical 303, 403 and 603.
    "0406 0414 04FF07 04FF08 0259 025D 023B 02FF22 026C 4406 4414 426C",
    "0406 04FF07 04FF08 0414 043B 0259 025D 04FF22",
    "0406 04FF07 04FF08 0414 043B 0259 025D 04FF22 026C 4406 4414 426C",
    "0406 04FF07 04FF08 0414 043B 0259 025D 04FF22 04A5FF21",
    // Omnipower.
    "0404 04843C 042B 04AB3C",
    "0405 04FB8275 04853C 04FB82F53C 01FD17",
    // PressureSensor.
    "2269 1269 0269 05FF09 05FF0A 02FD17",
];

pub(super) fn formats() -> impl ExactSizeIterator<Item = Vec<u8>> {
    FORMATS.iter().map(|text| hex::decode(text.replace(' ', "")).expect("the table is hex"))
}
