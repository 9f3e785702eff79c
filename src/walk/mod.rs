//! Walk-by rounds.
