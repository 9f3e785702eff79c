//! How each source and the broker are doing, for the views to show.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::Serialize;

use crate::diagnosis::SpectrumTap;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum LinkState {
    #[default]
    Starting,
    Receiving,
    /// It is being tried again.
    Lost,
    Off,
}

/// The state of one source, or of the connection to the broker.
#[derive(Clone, Default, Serialize)]
pub(crate) struct Health {
    /// `radio`, `recording`, `broker`, or the scheme of a `--source`.
    pub kind: &'static str,
    pub name: String,
    pub state: LinkState,
    /// One line, for a terminal.
    pub status: String,
    #[serde(skip)]
    pub facts: Vec<(String, String)>,
    /// Why little is received.
    #[serde(skip)]
    pub findings: Vec<String>,
    #[serde(skip)]
    pub spectrum: Option<SpectrumTap>,
    /// It changes when a driver may have written to the terminal: at its start, or after an overflow.
    #[serde(skip)]
    pub disturbances: u64,
    /// Whether the source is a file that is not read to its end yet.
    #[serde(skip)]
    pub is_finite: bool,
    /// Whether it has work to finish when reception is stopped, for which the loop then waits.
    #[serde(skip)]
    pub is_awaited: bool,
}

/// A [`Health`] that its source writes and the views read.
#[derive(Clone)]
pub(crate) struct Indicator {
    health: Arc<Mutex<Health>>,
    /// Measuring the spectrum costs time, so a source does it only for a page.
    pub has_page: bool,
}

impl Indicator {
    pub(super) fn new(kind: &'static str, name: &str, has_page: bool) -> Self {
        let health = Health { kind, name: name.into(), ..Health::default() };
        Self { health: Arc::new(Mutex::new(health)), has_page }
    }

    pub fn lock(&self) -> MutexGuard<'_, Health> {
        self.health.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn name(&self) -> String {
        self.lock().name.clone()
    }

    pub fn set(&self, state: LinkState, status: impl ToString) {
        let mut health = self.lock();
        (health.state, health.status) = (state, status.to_string());
    }
}
