//! Units of measurement.

use std::fmt;

use super::Label;

/// A unit, known by its symbol. Meters may spell out their own, so the set is open.
///
/// Values are scaled within the meter's own family (Wh and MWh to kWh, J and GJ to MJ) and never
/// across families, which would round them.
#[derive(Clone, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Unit(Label);

macro_rules! units {
    ($($name:ident = $symbol:literal,)*) => {
        $(#[doc = concat!("`", $symbol, "`")] pub const $name: Self = Self::new($symbol);)*
    };
}

impl Unit {
    units! {
        KWH = "kWh",
        MJ = "MJ",
        MCAL = "Mcal",
        KVARH = "kvarh",
        KVAH = "kVAh",
        M3 = "m3",
        KG = "kg",
        HCA = "HCA",
        KW = "kW",
        MJ_PER_H = "MJ/h",
        KVAR = "kvar",
        KVA = "kVA",
        M3_PER_H = "m3/h",
        KG_PER_H = "kg/h",
        CELSIUS = "°C",
        FAHRENHEIT = "°F",
        KELVIN = "K",
        BAR = "bar",
        PERCENT = "%",
        VOLT = "V",
        AMPERE = "A",
        HERTZ = "Hz",
        SECOND = "s",
        MINUTE = "min",
        HOUR = "h",
        DAY = "d",
        MONTH = "month",
        YEAR = "year",
    }

    /// The unit with this symbol.
    pub const fn new(symbol: &'static str) -> Self {
        Self(Label::fixed(symbol))
    }

    /// The symbol. It may be text from the meter, control characters included.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl From<String> for Unit {
    fn from(symbol: String) -> Self {
        Self(symbol.into())
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
