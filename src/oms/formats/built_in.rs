//! Kamstrup's common formats, so that these meters are read before their next full frame.

pub(super) const FORMATS: &[&[u8]] = &[
    // Multical 21: info code, volume, target volume, least water and ambient temperature.
    b"\x02\xFF\x20\x04\x13\x44\x13\x61\x5B\x61\x67",
    // Multical 21 with the greatest ambient temperature.
    b"\x02\xFF\x20\x04\x13\x44\x13\x61\x5B\x51\x67",
    // Multical 21 and flowIQ 3100 without temperatures.
    b"\x02\xFF\x20\x04\x13\x44\x13",
    // Multical 21 with the greatest flow.
    b"\x02\xFF\x20\x04\x13\x52\x3B",
    // Multical 302: energy, target energy, volume, target date, power, info code.
    b"\x03\x06\x43\x06\x03\x14\x42\x6C\x02\x2D\x01\xFF\x21",
];
