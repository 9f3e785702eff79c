//! The application layer of EN 13757-3: bytes in, typed [`Record`]s out.
//!
//! Nothing here panics on received bytes, and numbers stay exact decimals.

mod address;
mod byte_order;
mod code;
mod coding;
mod combinable;
mod compact;
mod dates;
mod empty;
mod error;
mod fixed;
mod header;
mod label;
mod latin1;
mod numbers;
mod parser;
mod qualifier;
mod quantity;
mod record;
mod series;
mod unit;
mod value;
mod vif;

pub use address::{
    Address, DeviceType, InvalidManufacturer, InvalidMeterId, Manufacturer, MeterId,
};
pub use byte_order::swap_byte_order;
pub use code::Code;
pub(crate) use compact::{expand_compact, format_of};
pub use dates::{decode_date, encode_date, encode_date_time};
pub(crate) use empty::mark_empty_registers;
pub use error::{RecordError, RecordErrorKind};
pub(crate) use fixed::parse_fixed;
pub(crate) use header::FILLER;
pub use label::Label;
pub(crate) use numbers::{bcd, little_endian, signed, unsigned};
pub use parser::parse;
pub(crate) use parser::parse_with;
pub use qualifier::{Qualifier, Qualifiers};
pub use quantity::Quantity;
pub use record::{Function, Record};
pub(crate) use series::{add_months, add_seconds};
pub use unit::Unit;
pub use value::{Moment, Value};
pub(crate) use vif::{Meaning, ValueType};
pub use wmbus_files::{IdError, parse_id};
pub(crate) use wmbus_link::SappelLabel;

/// Defines a fieldless enum whose variants have the names used in output and in profiles.
macro_rules! named_enum {
    ($(#[$meta:meta])* $type:ident { $($variant:ident = $name:literal,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $type {
            $(#[doc = concat!("`", $name, "`")] $variant,)*
        }

        impl $type {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The name used in output and in profiles.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
                let name = String::deserialize(source)?;
                let known = Self::ALL.iter().find(|it| it.name().eq_ignore_ascii_case(&name));
                known.copied().ok_or_else(|| {
                    let kind = stringify!($type).to_lowercase();
                    serde::de::Error::custom(format!("unknown {kind} {name:?}"))
                })
            }
        }
    };
}
pub(crate) use named_enum;
