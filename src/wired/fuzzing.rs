//! The master on a bus that answers with arbitrary bytes.

use std::time::Duration;

use super::link::BusLink;
use super::port::{ByteStream, PortError};
use super::{Conversation, Error, Master, SecondaryAddress, Target, Timing};

/// Gives one answer to each request, and is silent after the last.
struct Script {
    answers: std::vec::IntoIter<Vec<u8>>,
    due: Option<Vec<u8>>,
}

impl ByteStream for Script {
    fn write(&mut self, _request: &[u8]) -> Result<(), PortError> {
        self.due = self.answers.next();
        Ok(())
    }

    fn read(&mut self, into: &mut Vec<u8>, _timeout: Duration) -> Result<bool, PortError> {
        Ok(self.due.take().map(|answer| into.extend(answer)).is_some())
    }
}

/// Two readouts and a search, each of which gets these answers.
pub(crate) fn converse(answers: Vec<Vec<u8>>) {
    let master = || {
        let line = Box::new(Script { answers: answers.clone().into_iter(), due: None });
        Master { link: BusLink { line, timing: Timing { baud: 2400, timeout: None, retries: 1 } } }
    };
    let anyone = SecondaryAddress([0xFF; 8]);
    for target in [Target::Primary(1), Target::Secondary(anyone)] {
        let _ = master().converse(&Conversation::new(target, &[], true), |_| true);
    }
    let _ = master().search::<Error>(anyone, |_, _| Ok(()));
}
