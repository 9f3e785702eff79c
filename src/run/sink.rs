//! What the loop hands its results to.

use std::ops::ControlFlow;

use wmbus_telegram::telegram::Annotation;
use wmbus_telegram::trust::Change;
use wmbus_telegram::{Reception, Report};

use super::model::Model;
use super::received::{Line, Origin};

/// One transmission, decoded and judged.
pub(crate) struct Outcome {
    pub report: Report,
    /// That of the best copy.
    pub reception: Reception,
    pub change: Change,
    /// Whether it passes `--id`. A converter's fragments do not, as they name no meter yet.
    pub passes_filter: bool,
    /// A copy that has come after its transmission was shown. It may still confirm a repair.
    pub is_late_copy: bool,
    pub line: Option<Line>,
    /// The meaning of its bytes, for `decode --explain`.
    pub annotations: Vec<Annotation>,
}

#[cfg(test)]
impl Outcome {
    /// What the loop makes of one frame.
    pub fn of_frame(model: &mut Model, frame: &[u8], reception: Reception) -> Self {
        let report = model.decoder.receive(frame, reception);
        let heard = wmbus_telegram::trust::Heard::new(&report.telegram, &reception);
        let (change, passes_filter) =
            (model.hear(&heard, &[]).unwrap(), model.filter.passes(&report.telegram));
        Self {
            report,
            reception,
            change,
            passes_filter,
            is_late_copy: false,
            line: None,
            annotations: Vec::new(),
        }
    }
}

/// An output. The loop calls its sinks in the order in which they were added.
pub(crate) trait Sink {
    /// Prepares what is to be shown of a result, which is not on the disk yet.
    fn take(&mut self, _outcome: &Outcome, _model: &Model) -> anyhow::Result<()> {
        Ok(())
    }

    /// Everything so far is committed, and may be shown. It is called several times a second, and
    /// breaks to end the run.
    fn show(&mut self, model: &mut Model) -> anyhow::Result<ControlFlow<()>>;

    /// These copies are stored and shown, so their receivers need not keep them.
    fn acknowledge(&mut self, _copies: &[Origin]) {}

    /// The run is over, whether it has failed or not.
    fn finish(&mut self, _model: &mut Model) -> anyhow::Result<()> {
        Ok(())
    }

    /// A log needs none, and without any that does, no time is spent on them.
    fn needs_meter_states(&self) -> bool {
        true
    }

    /// Whether it has keys to look for.
    fn is_interactive(&self) -> bool {
        false
    }
}
