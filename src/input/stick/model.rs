//! The kinds of stick, and what one is asked to do.

use std::fmt;

use wmbus_telegram::oms::sticks::Protocol;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Model {
    Iu891a,
    Im871a,
    Cul,
    Amber,
}

impl Model {
    pub const ALL: [Self; 4] = [Self::Iu891a, Self::Im871a, Self::Cul, Self::Amber];

    pub fn scheme(self) -> &'static str {
        match self {
            Self::Iu891a => "iu891a",
            Self::Im871a => "im871a",
            Self::Cul => "cul",
            Self::Amber => "amber",
        }
    }

    /// As it leaves the factory.
    pub fn baud(self) -> u32 {
        match self {
            Self::Iu891a => 115_200,
            Self::Im871a => 57_600,
            Self::Cul => 38_400,
            Self::Amber => 9_600,
        }
    }

    /// A CUL speaks in lines of text.
    pub(super) fn protocol(self) -> Option<Protocol> {
        match self {
            Self::Iu891a => Some(Protocol::Iu891a),
            Self::Im871a => Some(Protocol::Im871a),
            Self::Cul => None,
            Self::Amber => Some(Protocol::Amber),
        }
    }
}

/// What a stick listens to. None hears S beside the others.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Modes {
    CAndT,
    T,
    S,
}

impl Modes {
    /// The one of three codes that stands for these modes.
    pub(super) fn choose<T>(self, c_and_t: T, t: T, s: T) -> T {
        match self {
            Self::CAndT => c_and_t,
            Self::T => t,
            Self::S => s,
        }
    }
}

impl fmt::Display for Modes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.choose("modes C and T", "mode T", "mode S"))
    }
}

#[derive(Clone)]
pub(crate) struct Stick {
    pub model: Model,
    pub port: String,
    pub modes: Modes,
    pub baud: u32,
}
