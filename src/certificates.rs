//! Certificates and their keys, from PEM files.
