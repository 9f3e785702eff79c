//! Loading the keys together with the office's list.

use std::path::Path;

use wmbus_files::inert::terminal_text;
use wmbus_telegram::Decoder;
use wmbus_walk::{Route, RouteOptions};

use crate::config::{Config, DecodeArgs};
use crate::messages::{UsageError, say, warn};

const MAX_WARNINGS: usize = 200;

/// The decoder with all keys, and the route if one is given. `explains` says how its columns were read.
pub(super) fn load(
    decoding: &DecodeArgs,
    config: &Config,
    route: Option<&Path>,
    mut options: RouteOptions,
    explains: bool,
) -> anyhow::Result<(Decoder, Option<Route>)> {
    options.choices = decoding.list_choices()?;
    let mut decoder = decoding.decoder(&config.meters, &options.choices)?;
    let loaded = route.map(|path| Route::load(path, decoder.keys_mut(), &options)).transpose()?;
    options.choices.check().map_err(|error| UsageError(error.to_string()))?;
    let Some(loaded) = loaded else { return Ok((decoder, None)) };
    loaded.warnings.iter().take(MAX_WARNINGS).for_each(warn);
    if loaded.warnings.len() > MAX_WARNINGS {
        warn(format_args!("and {} more", loaded.warnings.len() - MAX_WARNINGS));
    }
    loaded
        .understood
        .iter()
        .filter(|_| explains)
        .for_each(|line| say(terminal_text(&line.to_string())));
    Ok((decoder, Some(loaded.route)))
}
