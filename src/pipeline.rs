//! Threads and bounded channels.
