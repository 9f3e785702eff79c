//! Wired M-Bus master.
