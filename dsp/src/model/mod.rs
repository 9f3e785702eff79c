//! The signal model, and the plain types that pass between the stages.
//!
//! | Stage | Takes | Gives |
//! |---|---|---|
//! | `acquisition` | The baseband, and its [`Background`] | A [`FrameStart`], or a [`Lock`] on a sync word |
//! | `detection` | Either of those | [`SoftDecisions`], and a [`Trajectory`] |
//! | `decoding` | [`SoftDecisions`] | A verified frame, or a refusal |
//! | `cancellation` | A [`Trajectory`] and its bytes | The baseband without that frame |
//!
//! No stage imports another. `burst` runs them.

mod background;
mod frame;
mod lock;
mod plan;
pub(crate) mod pulse;
mod soft_decisions;

pub(crate) use background::Background;
pub(crate) use frame::{FrameStart, Trajectory};
pub(crate) use lock::{Drift, Lock, STATES, Vector, sensitivity};
pub(crate) use plan::{FramingPlan, Plan};
pub(crate) use soft_decisions::{
    Alternative, Detection, MAX_CHIP_SNR, MAX_LLR_NATS, NO_ADVANCE, SoftDecisions, Word,
};
