//! The `decode` command, and the formats that results are printed in.

mod command;
mod compact;
mod formats;
mod hostile;
mod support;
