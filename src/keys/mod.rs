//! Meter keys.
