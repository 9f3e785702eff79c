//! Options that choose where samples come from.
