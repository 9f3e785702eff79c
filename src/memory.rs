//! The past of the listed meters, kept across a restart.

use std::collections::{BTreeMap, HashSet};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use wmbus_telegram::trust::{Notice, Past, Sender};
use wmbus_telegram::{Address, DeviceType, Manufacturer, Protection};

use crate::messages::warn;
use crate::run::{Model, Outcome, Sink};
use crate::state_file;

const FILE_NAME: &str = "meters.json";
const VERSION: u32 = 1;
/// Seldom enough for an SD card. A total that is an hour old still shows a fall or a jump.
const WRITE_INTERVAL: Duration = Duration::from_secs(3600);
/// A meter's first total, and a restart, are written this much sooner.
const NEWS_DELAY: Duration = Duration::from_secs(60);

/// By `ID/MANUFACTURER/TYPE`, with the last two as numbers.
type Content = BTreeMap<String, Past>;

pub(crate) struct Memory {
    path: PathBuf,
    /// The meters that the file has.
    stored: HashSet<Sender>,
    /// When to write, if there is anything to.
    due: Option<Instant>,
    has_warned: bool,
}

impl Memory {
    /// Gives `model` the pasts that are stored in `folder`. A file that cannot be read is left alone.
    pub fn open(folder: &Path, model: &mut Model) -> Option<Self> {
        let path = folder.join(FILE_NAME);
        let content = state_file::read::<Content>(&path, VERSION).inspect_err(|error| {
            warn(format_args!("{error:#}; meters start afresh until the file is deleted"));
        });
        let mut stored = HashSet::new();
        for (key, past) in content.ok()? {
            let Some(sender) = parse_key(&key).filter(|sender| model.is_listed(address(*sender)))
            else {
                continue;
            };
            // Without its key, the meter could never again be as well protected as its past.
            let has_key = model.decoder.keys().candidates(sender.id).next().is_some();
            if has_key || past.protection() == Protection::None {
                model.meters_mut().restore(sender, past);
                stored.insert(sender);
            }
        }
        Some(Self { path, stored, due: None, has_warned: false })
    }

    /// Another program may share the folder, so the meters that this one does not list are kept.
    fn write(&mut self, model: &Model) {
        let mut content = state_file::read::<Content>(&self.path, VERSION).unwrap_or_default();
        let pasts = model.meters().pasts();
        let listed = pasts
            .filter(|(sender, past)| past.registers() > 0 && model.is_listed(address(*sender)));
        self.stored.clear();
        for (sender @ Sender { id, manufacturer, device_type }, past) in listed {
            content.insert(format!("{id}/{}/{}", manufacturer.0, device_type.0), past.clone());
            self.stored.insert(sender);
        }
        self.due = None;
        if let Err(error) = state_file::write(&self.path, VERSION, &content)
            && !std::mem::replace(&mut self.has_warned, true)
        {
            warn(format_args!("{error:#}; the meters' past will be lost at the next start"));
        }
    }
}

impl Sink for Memory {
    fn take(&mut self, outcome: &Outcome, model: &Model) -> anyhow::Result<()> {
        let (telegram, change) = (&outcome.report.telegram, &outcome.change);
        let has_changed = change.readings == Some(Ok(())) || change.has_changed_alarms;
        if let Some(address) = telegram.address.filter(|it| has_changed && model.is_listed(*it)) {
            let is_first = telegram.readings.total().is_some()
                && !self.stored.contains(&Sender::from(address).canonical());
            let has_restarted =
                change.notices.iter().any(|it| matches!(it, Notice::Restarted { .. }));
            let due = Instant::now()
                + if is_first || has_restarted { NEWS_DELAY } else { WRITE_INTERVAL };
            self.due = Some(self.due.map_or(due, |earlier| earlier.min(due)));
        }
        Ok(())
    }

    fn show(&mut self, model: &mut Model) -> anyhow::Result<ControlFlow<()>> {
        if self.due.is_some_and(|due| Instant::now() >= due) {
            self.write(model);
        }
        Ok(ControlFlow::Continue(()))
    }

    fn finish(&mut self, model: &mut Model) -> anyhow::Result<()> {
        if self.due.is_some() {
            self.write(model);
        }
        Ok(())
    }
}

fn parse_key(key: &str) -> Option<Sender> {
    let mut parts = key.split('/');
    Some(Sender {
        id: parts.next()?.parse().ok()?,
        manufacturer: Manufacturer(parts.next()?.parse().ok()?),
        device_type: DeviceType(parts.next()?.parse().ok()?),
    })
}

fn address(Sender { id, manufacturer, device_type }: Sender) -> Address {
    Address { id, manufacturer, device_type, version: 0 }
}
