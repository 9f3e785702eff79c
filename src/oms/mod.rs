//! From frame bytes to data records.
