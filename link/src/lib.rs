//! What a Wireless M-Bus receiver and a decoder share: modes, frames, ids and block CRCs (EN 13757-4).
//!
//! It is a crate of its own so that `wmbus-telegram` builds without the receiver, `wmbus-dsp`.
//!
//! ```
//! use wmbus_link::{FrameFormat, add_crcs, strip_crcs};
//!
//! let frame = [0x09, 0x44, 0x09, 0x07, 0x48, 0x26, 0x00, 0x03, 0x0B, 0x0D];
//! let air = add_crcs(&frame, FrameFormat::A).expect("a header alone is a frame");
//! assert_eq!(strip_crcs(&air, FrameFormat::A), Some((frame.to_vec(), 12)));
//! ```

mod blocks;
mod frame;
mod meter_id;
mod mode;
mod sappel_label;

pub use blocks::{CRC_BYTES, FrameFormat, HEADER_BYTES, add_crcs, crc16, strip_crcs, syndrome};
pub use frame::Frame;
pub use meter_id::{InvalidMeterId, MeterId};
pub use mode::Mode;
#[doc(hidden)]
pub use sappel_label::SappelLabel;
