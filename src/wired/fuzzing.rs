//! The master on a bus that answers with arbitrary bytes.

use std::time::Duration;

use super::link::Link;
use super::port::{Line, PortError};
use super::{Conversation, Error, Master, SecondaryAddress, Target, Timing};
use crate::fuzzing::{check, decoder, pieces};
use crate::oms::wired::{LONG_START, STOP, checksum};
use crate::telegram::Report;

/// Gives one answer to each request, and is silent after the last.
struct Script {
    answers: std::vec::IntoIter<Vec<u8>>,
    due: Option<Vec<u8>>,
}

impl Line for Script {
    fn write(&mut self, _request: &[u8]) -> Result<(), PortError> {
        self.due = self.answers.next();
        Ok(())
    }

    fn read(&mut self, into: &mut Vec<u8>, _timeout: Duration) -> Result<bool, PortError> {
        Ok(self.due.take().map(|answer| into.extend(answer)).is_some())
    }
}

/// Answers, each after its length, to a readout and to a search. One that starts with the C-field
/// of a reply is made a long frame with a good checksum.
pub fn wired(data: &[u8]) {
    let framed = |body: &[u8]| {
        if body.first().is_none_or(|control| control & 0x0F != 0x08 || *control == LONG_START) {
            return body.to_vec();
        }
        let length = body.len() as u8;
        [&[LONG_START, length, length, LONG_START], body, &[checksum(body), STOP]].concat()
    };
    let answers: Vec<_> = pieces(data).map(framed).collect();
    let mut decoder = decoder();
    answers.iter().for_each(|frame| check(&Report::new(decoder.decode_wired(frame), None)));

    let master = || {
        let line = Box::new(Script { answers: answers.clone().into_iter(), due: None });
        Master { link: Link { line, timing: Timing { baud: 2400, timeout: None, retries: 1 } } }
    };
    let anyone = SecondaryAddress([0xFF; 8]);
    for target in [Target::Primary(1), Target::Secondary(anyone)] {
        let _ = master().converse(&Conversation::new(target, &[], true), |_| true);
    }
    let _ = master().search::<Error>(anyone, |_, _| Ok(()));
}
