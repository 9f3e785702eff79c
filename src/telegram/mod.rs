//! Decoded telegrams.
