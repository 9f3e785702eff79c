//! How reception is going, and why nothing is received: counts, findings and a picture of the band.

mod findings;
mod picture;
mod reviews;
mod status;
mod waterfall;

pub(crate) use findings::{Finding, Mark};
pub(crate) use picture::{Burst, write_picture};
pub(crate) use reviews::Reviews;
pub(crate) use status::{Meters, SpectrumTap, Status};
pub(crate) use waterfall::Waterfall;
