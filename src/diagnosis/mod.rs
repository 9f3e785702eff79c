//! Why nothing is received.
