//! What is said about arguments that do not parse.

use std::process::ExitCode;

use crate::messages::say;
use crate::misplaced;

/// Prints help, the version or what is wrong with the arguments, as clap would but without keys.
pub(super) fn report(error: &clap::Error) -> ExitCode {
    let text = error.render().to_string();
    if error.use_stderr() && misplaced::conceal(text.clone()) != text {
        say(text + "A key is given as --key ID=HEX, in quotes if it has spaces.");
    } else {
        // With the stream closed there is nobody left to tell.
        let _ = error.print();
    }
    ExitCode::from(if error.use_stderr() { 2 } else { 0 })
}
