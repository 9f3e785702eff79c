//! Choosing what a meter sends: a data set, and on a Qalcosonic the parameters within it.

use super::frame::Command;
use super::{Conversation, Target};

/// The subcodes of an application reset, named for what a Qalcosonic sends after each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum DataSet {
    /// All data
    All = 0x00,
    /// User data: pulse inputs, set days, versions
    User = 0x10,
    /// Years logger (simple billing)
    Years = 0x20,
    /// Days logger (enhanced billing)
    Days = 0x30,
    /// Months logger (multi-tariff billing)
    Months = 0x40,
    /// Instantaneous values
    Instantaneous = 0x50,
    /// Hours logger (load management)
    Hours = 0x60,
    /// Installation and start-up
    Installation = 0x80,
    /// Testing
    Testing = 0x90,
}

impl DataSet {
    /// Its name on the command line.
    pub(crate) fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

/// A value that can be preselected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Parameter {
    name: &'static str,
    /// A record header that asks for the value.
    selector: &'static [u8],
}

const fn parameter(name: &'static str, selector: &'static [u8]) -> Parameter {
    Parameter { name, selector }
}

impl Parameter {
    /// Table 11 of the Qalcosonic E1 protocol, in its order. All together fit one frame.
    pub(crate) const ALL: [Self; 44] = [
        parameter("time", b"\xC8\xFF\x7F\x6D"),
        parameter("working-time", b"\xC8\xFF\x7F\x24"),
        parameter("error-code", b"\xF8\xFF\x7F\xFD\x17"),
        parameter("error-time", b"\xF8\xFF\x7F\x6D"),
        parameter("heating-energy", b"\xC8\x0F\xFE\x3B"),
        parameter("cooling-energy", b"\xC8\x0F\xFE\x3C"),
        parameter("volume", b"\xC8\xFF\x7F\x13"),
        parameter("tariff-1", b"\xC8\x1F\x7E"),
        // The table gives pulse input 2 the same code.
        parameter("tariff-2", b"\xC8\xBF\x7F\x7E"),
        parameter("pulse-input-1", b"\xC8\xFF\x3F\x7E"),
        parameter("pulse-input-2", b"\xC8\xBF\x7F\x7E"),
        parameter("power", b"\xC8\xFF\x7F\x2E"),
        parameter("flow", b"\xC8\xFF\x7F\x3E"),
        parameter("flow-temperature", b"\xC8\xFF\x7F\x5B"),
        parameter("return-temperature", b"\xC8\xFF\x7F\x5F"),
        parameter("temperature-difference", b"\xC8\xFF\x7F\x63"),
        parameter("min-power", b"\xE8\xFF\x7F\x2E"),
        parameter("min-power-date", b"\xE8\xFF\x7F\xAE\x6D"),
        parameter("max-power", b"\xD8\xFF\x7F\x2E"),
        parameter("max-power-date", b"\xD8\xFF\x7F\xAE\x6D"),
        parameter("min-flow", b"\xE8\xFF\x7F\x3E"),
        parameter("min-flow-date", b"\xE8\xFF\x7F\xBE\x6D"),
        parameter("max-flow", b"\xD8\xFF\x7F\x3E"),
        parameter("max-flow-date", b"\xD8\xFF\x7F\xBE\x6D"),
        // The table repeats the next row's code here, against the VIF 5B of its own replies.
        parameter("min-flow-temperature", b"\xE8\xFF\x7F\x5B"),
        parameter("min-flow-temperature-date", b"\xE8\xFF\x7F\xDB\x6D"),
        parameter("max-flow-temperature", b"\xD8\xFF\x7F\x5B"),
        parameter("max-flow-temperature-date", b"\xD8\xFF\x7F\xDB\x6D"),
        parameter("min-return-temperature", b"\xE8\xFF\x7F\x5F"),
        parameter("min-return-temperature-date", b"\xE8\xFF\x7F\xDF\x6D"),
        parameter("max-return-temperature", b"\xD8\xFF\x7F\x5F"),
        parameter("max-return-temperature-date", b"\xD8\xFF\x7F\xDF\x6D"),
        parameter("min-temperature-difference", b"\xE8\xFF\x7F\x63"),
        parameter("min-temperature-difference-date", b"\xE8\xFF\x7F\xE3\x6D"),
        parameter("max-temperature-difference", b"\xD8\xFF\x7F\x63"),
        parameter("max-temperature-difference-date", b"\xD8\xFF\x7F\xE3\x6D"),
        parameter("time-below-qmin", b"\xC8\xFF\x7F\xBE\x50"),
        parameter("qmin", b"\xC8\xFF\x7F\xBE\x40"),
        parameter("time-above-qmax", b"\xC8\xFF\x7F\xBE\x58"),
        parameter("qmax", b"\xC8\xFF\x7F\xBE\x48"),
        parameter("energy-unit", b"\xC8\xFF\x7F\xFF\x0C"),
        parameter("battery-time", b"\xC8\xFF\x7F\x20"),
        // The table swaps these two names: VIF 01 is energy and VIF 10 is volume.
        parameter("high-resolution-energy", b"\xC8\xFF\x7F\x01"),
        parameter("high-resolution-volume", b"\xC8\xFF\x7F\x10"),
    ];
}

impl clap::ValueEnum for Parameter {
    fn value_variants<'a>() -> &'a [Self] {
        &Self::ALL
    }

    fn to_possible_value(&self) -> Option<clap::builder::PossibleValue> {
        Some(self.name.into())
    }
}

/// What to ask a meter for. By default it sends whatever was chosen last.
#[derive(Clone, Debug, Default)]
pub(crate) struct Readout {
    pub(crate) data_set: Option<DataSet>,
    pub(crate) parameters: Vec<Parameter>,
}

impl Readout {
    pub(crate) fn conversation(&self, target: Target) -> Conversation {
        let mut selectors = Vec::new();
        for parameter in &self.parameters {
            if !selectors.contains(&parameter.selector) {
                selectors.push(parameter.selector);
            }
        }
        let reset = self.data_set.map(|set| Command::application_reset(set as u8));
        let preselection = (!selectors.is_empty()).then(|| Command::records(&selectors));
        Conversation::new(target, &Vec::from_iter(reset.into_iter().chain(preselection)), true)
    }
}
