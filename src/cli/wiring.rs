//! What several commands do alike in choosing their sources and sinks.

use std::path::{Path, PathBuf};

use anyhow::{bail, ensure};
use wmbus_walk::history::History;
use wmbus_walk::{Round, Route, RouteOptions};

use super::lists;
use crate::config::{
    BrokerArgs, Config, DecodeArgs, DeviceArgs, HistoryArgs, HistoryContents, OutputArgs,
    ReceiverArgs, RecordingArgs, SourceArgs, Sources,
};
use crate::history::HistorySink;
use crate::input::{self, Totals};
use crate::memory::Memory;
use crate::messages::UsageError;
use crate::mqtt::{Pace, Publisher};
use crate::output::{Format, Stdout};
use crate::run::{KeptHistory, Model, Run};
use crate::source::Input;
use crate::source::sigmf::Recorder;

/// The decoder and the table of meters that the options describe. Afterwards, `decoding` has the configuration's settings too.
pub(super) fn model_with(
    decoding: &mut DecodeArgs,
    config: &Config,
    history: &HistoryArgs,
) -> anyhow::Result<Model> {
    let HistoryContents { route, keep_days } = &history.contents;
    ensure!(
        history.file.is_some() || route.is_none() && keep_days.is_none(),
        UsageError("--route and --keep-days need --history FILE".into())
    );
    *decoding = std::mem::take(decoding).or(&config.decoding, route.is_some());
    let (mut decoder, route) =
        lists::load(decoding, config, route.as_deref(), RouteOptions::default(), false)?;
    route.iter().flat_map(Route::ids).for_each(|id| decoder.keys_mut().list(id));
    let mut model = Model::new(decoder, decoding.filter(), config.listed());
    model.history = history.file.clone().map(|file| KeptHistory { file, route }.into());
    Ok(model)
}

/// What a run keeps besides its outputs.
pub(super) struct Stores<'a> {
    pub round: Option<&'a Path>,
    pub history: &'a HistoryArgs,
    /// Whether the run receives for good, and so remembers its meters' past for the next one.
    pub is_live: bool,
}

/// A run whose first sinks are its stores.
pub(super) fn storing_run(
    mut model: Model,
    decoding: &DecodeArgs,
    Stores { round, history, is_live }: Stores,
) -> anyhow::Result<Run> {
    if let Some(path) = round {
        model.round.insert(Round::open(path)?).decode_stored(&mut model.decoder)?;
    }
    let may_list = !model.listed_ids().is_empty() || model.filter.has_wildcard();
    let memory = decoding
        .state_dir()
        .filter(|_| is_live && may_list)
        .and_then(|it| Memory::open(&it, &mut model));
    let mut run = Run::new(model);
    memory.into_iter().for_each(|memory| run.add_sink(memory));
    if let Some(file) = history.file.as_deref().map(History::open_or_create).transpose()? {
        history.contents.keep_days.map_or(Ok(()), |days| file.keep_days(days))?;
        let sink = HistorySink::new(file, &mut run.model, is_live)?;
        run.add_sink(sink);
    }
    Ok(run)
}

/// A run for recordings or text, and the configuration. That one's history is for live reception alone.
pub(super) fn finite_run(
    decoding: &mut DecodeArgs,
    history: &HistoryArgs,
) -> anyhow::Result<(Run, Config)> {
    let config = Config::named(decoding)?;
    let model = model_with(decoding, &config, history)?;
    Ok((storing_run(model, decoding, Stores { round: None, history, is_live: false })?, config))
}

/// Adds the broker of `--mqtt` as a sink. The configuration's serves only the commands that receive
/// for good, and `replay`: an old telegram that is looked at must not become Home Assistant's total.
pub(super) fn publish(
    run: &mut Run,
    broker: &BrokerArgs,
    config: &Config,
    pace: Pace,
    takes_files_url: bool,
) -> anyhow::Result<()> {
    let Some(settings) = broker.settings(&config.broker, takes_files_url)? else { return Ok(()) };
    Ok(Publisher::add_to(run, settings, broker.publications(&config.broker), pace)?)
}

// Not a doc comment, which clap would take for the help of every command that includes this.
#[derive(clap::Args)]
pub(super) struct ResultsArgs {
    #[command(flatten)]
    pub output: OutputArgs,

    #[command(flatten)]
    pub decoding: DecodeArgs,

    #[command(flatten)]
    pub broker: BrokerArgs,
}

impl ResultsArgs {
    /// A run with its broker, for a command whose frames are not wireless, and the format to print in.
    pub fn run_for_other_links(&mut self) -> anyhow::Result<(Run, Format)> {
        let (mut run, config) = finite_run(&mut self.decoding, &HistoryArgs::default())?;
        let format = self.output.or(config.format);
        if format == Format::Rtlwmbus {
            bail!(UsageError("--format rtlwmbus takes only wireless frames".into()));
        }
        publish(&mut run, &self.broker, &config, Pace::Occasional, false)?;
        Ok((run, format))
    }

    pub fn stdout(&self, config: &Config) -> Stdout {
        Stdout::new(self.output.or(config.format))
    }
}

// Not a doc comment, as above.
#[derive(clap::Args)]
pub(super) struct RadioArgs {
    #[command(flatten)]
    pub device: DeviceArgs,

    #[command(flatten)]
    pub receiver: ReceiverArgs,

    #[command(flatten)]
    sources: SourceArgs,
}

/// What a command receives from, unless it is given recordings.
pub(super) struct Receivers<'a> {
    args: &'a RadioArgs,
    config: &'a Config,
    sources: Sources,
    pub has_radio: bool,
}

impl RadioArgs {
    pub fn receivers<'a>(&'a self, config: &'a Config) -> anyhow::Result<Receivers<'a>> {
        let sources = self.sources.or(&config.sources)?;
        let has_radio = sources.list.is_empty()
            || self.device.device.is_some()
            || !self.sources.are_given() && config.device.device.is_some();
        Ok(Receivers { args: self, config, sources, has_radio })
    }
}

impl Receivers<'_> {
    /// Logs alone are read as fast as the sinks allow.
    pub fn pace(&self) -> Pace {
        if !self.has_radio && self.sources.are_logs() { Pace::Recorded } else { Pace::Live }
    }

    /// Opens them, and adds them to `run`. `record` may start a recording of the radio's samples.
    pub fn start(
        &self,
        run: &mut Run,
        record: impl FnOnce(&Input) -> anyhow::Result<Option<Recorder>>,
    ) -> anyhow::Result<()> {
        let (RadioArgs { device, receiver, .. }, config) = (self.args, self.config);
        if self.has_radio {
            let radio = device.open(*receiver, (&config.device, config.receiver))?;
            let recorder = record(&radio)?;
            input::listen_to(run, radio, receiver.demodulation(config.receiver), recorder)?;
        }
        input::receive_from(run, &self.sources.list, self.sources.ca.as_deref())
    }
}

/// See [`input::replay`].
pub(super) fn replay(
    run: &mut Run,
    paths: &[PathBuf],
    recording: RecordingArgs,
    receiver: ReceiverArgs,
    config: &Config,
) -> anyhow::Result<impl Fn() -> Totals + use<>> {
    let open = move |path: &Path| recording.open(path, &receiver);
    input::replay(run, paths.to_vec(), open, receiver.demodulation(config.receiver))
}
