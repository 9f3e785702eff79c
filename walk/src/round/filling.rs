//! Filling a round from the history of a receiver that stays.

use wmbus_telegram::MeterId;

use super::Round;
use crate::history::{History, HistoryError};
use crate::store::RoundError;

/// Why a round is not filled.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FillError {
    /// The history cannot be read.
    #[error(transparent)]
    History(#[from] HistoryError),
    /// The round cannot be written.
    #[error(transparent)]
    Round(#[from] RoundError),
}

impl Round {
    /// Takes in what `history` has of the round's meters, as if another reader had heard it, and
    /// returns how many those are.
    pub fn fill_from(&mut self, history: &History) -> Result<usize, FillError> {
        let ledger = &self.ledger;
        let start_of = |id: MeterId| {
            let row = ledger.find(&id.to_string()).map(|index| &ledger.meters[index]);
            ledger.wants(id).then(|| row.and_then(|meter| meter.previous_when().date()))
        };
        let results = history.results(start_of, ledger.billing_date)?;
        for (sender, result) in &results {
            let update = self.before_change(self.ledger.index_of(*sender), true);
            if let Some((_, log)) = self.ledger.admit(*sender, || result.clone()) {
                log.result.merge(result.clone(), sender.device_type);
                self.unsaved.push(update);
            }
        }
        self.commit()?;
        self.find_newest_reading();
        Ok(results.len())
    }
}
