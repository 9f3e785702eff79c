//! The filters and tables of a stream, planned once.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::acquisition::LineModel;
use crate::baseband::{self, Filters};
use crate::config::Config;
use crate::mode::Waveform;
use crate::model::Plan;
use crate::site::Site;

/// A folder of recordings seldom has more different settings.
const KEPT_SETUPS: usize = 4;

/// What stays the same for all bursts of a stream.
pub(crate) struct Setup {
    pub config: Config,
    pub sites: Vec<Site>,
    pub(super) wide: Filters,
    /// Few streams need it, and it takes longer to design than all the rest.
    narrow: OnceLock<Filters>,
    /// One for each waveform.
    pub(super) plans: Vec<(Plan, Arc<LineModel>)>,
}

impl Setup {
    /// The setup for `config`, shared with the latest streams that had the same: a short recording takes
    /// less time to receive than to plan for.
    pub fn shared(config: Config, sites: Vec<Site>) -> Arc<Self> {
        static LATEST: Mutex<Vec<Arc<Setup>>> = Mutex::new(Vec::new());
        let mut latest = LATEST.lock().unwrap_or_else(PoisonError::into_inner);
        let known = latest.iter().position(|setup| setup.config == config);
        let setup =
            known.map_or_else(|| Arc::new(Self::new(config, sites)), |at| latest.remove(at));
        latest.truncate(KEPT_SETUPS - 1);
        latest.insert(0, Arc::clone(&setup));
        setup
    }

    fn new(config: Config, sites: Vec<Site>) -> Self {
        let (wide, narrow) = (Filters::wide(config.sample_rate_hz), OnceLock::new());
        let mut setup = Self { config, sites, wide, narrow, plans: Vec::new() };
        for waveform in setup
            .sites
            .iter()
            .flat_map(|site| &site.channels)
            .map(|watched| watched.channel.waveform)
        {
            if setup.plan_index(waveform) == setup.plans.len() {
                setup.plans.push((Plan::new(waveform), Arc::new(LineModel::new(waveform))));
            }
        }
        setup
    }

    /// How many input samples before a burst may be read.
    pub fn lead_samples(&self) -> u64 {
        baseband::lead_samples(&self.wide)
    }

    pub(super) fn narrow(&self) -> &Filters {
        self.narrow.get_or_init(|| Filters::narrow(self.config.sample_rate_hz))
    }

    pub(super) fn plan_index(&self, waveform: &Waveform) -> usize {
        self.plans.iter().take_while(|(plan, _)| !std::ptr::eq(plan.waveform, waveform)).count()
    }
}
