//! The list of meters in range.
