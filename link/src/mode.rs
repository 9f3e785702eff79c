//! The modes of EN 13757-4.

use std::fmt;

/// A Wireless M-Bus mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Mode {
    /// 100 kchip/s, 3-of-6 coded.
    T1,
    /// 100 kchip/s, uncoded.
    C1,
    /// 32.768 kchip/s, Manchester coded, with the long preamble or the short one of S1-m.
    S1,
}

impl Mode {
    /// The frequency of this mode in the 868 MHz band.
    pub const fn frequency_hz(self) -> f64 {
        match self {
            Self::T1 | Self::C1 => 868.95e6,
            Self::S1 => 868.3e6,
        }
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}
