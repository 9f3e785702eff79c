//! Block CRCs of the two frame formats (EN 13757-4), from [`wmbus_link`].

pub(crate) use wmbus_link::{CRC_BYTES, HEADER_BYTES, syndrome};
pub use wmbus_link::{FrameFormat, add_crcs, crc16, strip_crcs};
