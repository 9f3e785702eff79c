//! Data records of EN 13757-3.
