//! Keeps a stick receiving, through silence and through being unplugged.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use wmbus_dsp::Mode;
use wmbus_telegram::{Pasted, Reception, Reported};

use super::dialogues::{Setup, set_up};
use super::line::{Line, Sent};
use super::model::Stick;
use crate::input::intake::Intake;
use crate::messages::warn;

const RETRY_PAUSE: Duration = Duration::from_secs(1);
/// After this long without a frame the stick is set up again. That shows whether it still answers,
/// and restores the mode of one that has restarted.
const SILENCE: Duration = Duration::from_secs(30);

const CUTS_FRAMES: &str = "its firmware cuts long frames short, as a nanoCUL's does at 110 or 148 bytes. \
                           What their whole blocks prove is read; a firmware with a larger buffer gives all";

pub(in crate::input) const ADVICE: &str =
    "Check its antenna, and try ?mode=s after the port for older meters.";

/// A stick that does not work at the start is an error, unless it `may_come_later`.
pub(in crate::input) fn receive(
    stick: &Stick,
    intake: &mut Intake,
    may_come_later: bool,
) -> anyhow::Result<()> {
    let name = intake.name().into();
    let mut session =
        Session { stick, name, intake, has_worked: may_come_later, remarks: Vec::new() };
    while session.intake.tick().is_continue() {
        match session.listen() {
            Err(error) if !session.has_worked => return Err(error.context(session.name)),
            Err(error) => session.intake.is_lost(error),
            Ok(()) => break,
        }
        thread::sleep(RETRY_PAUSE);
    }
    Ok(())
}

struct Session<'a, 'f> {
    stick: &'a Stick,
    name: Arc<str>,
    intake: &'a mut Intake<'f>,
    has_worked: bool,
    /// Those that have been made.
    remarks: Vec<&'static str>,
}

impl Session<'_, '_> {
    fn listen(&mut self) -> anyhow::Result<()> {
        let mut line = Line::open(self.stick)?;
        loop {
            let setup = set_up(&mut line, self.stick)?;
            self.has_worked = true;
            self.intake.is_working(format_args!("listening in {}", setup.modes));
            setup.remark.into_iter().for_each(|remark| self.remark(remark));
            let mut last_frame = Instant::now();
            while last_frame.elapsed() < SILENCE {
                if let Some((frame, mut reported)) =
                    line.receive()?.and_then(|sent| self.frame_in(&sent, setup))
                {
                    reported.mode = setup.modes.choose(None, Some(Mode::T1), Some(Mode::S1));
                    self.intake.take_frame(
                        &self.name,
                        frame,
                        Reception::reported(None, 0.0, reported),
                    );
                    last_frame = Instant::now();
                }
                if self.intake.tick().is_break() {
                    return Ok(());
                }
            }
        }
    }

    fn frame_in(&mut self, sent: &Sent, setup: Setup) -> Option<(Vec<u8>, Reported)> {
        let mut reported = Reported::default();
        match sent {
            Sent::Message(message) => {
                let protocol = self.stick.model.protocol()?;
                let frame = protocol.frame(message, setup.appends_level)?;
                (reported.rssi_dbm, reported.is_unchecked) = (frame.rssi_dbm, !frame.is_checked);
                Some((frame.bytes, reported))
            }
            Sent::Text(text) => {
                // Noise may come before the mark of a frame.
                let pasted = text
                    .match_indices('b')
                    .find_map(|(at, _)| Pasted::from_cul_line(&text[at..]))?;
                if pasted.is_cut_short() {
                    self.remark(CUTS_FRAMES);
                }
                reported.rssi_dbm = pasted.reception(0.0, false).level().map(|level| level.db());
                Some((pasted.frame().to_vec(), reported))
            }
        }
    }

    fn remark(&mut self, remark: &'static str) {
        if !self.remarks.contains(&remark) {
            warn(format_args!("{}: {remark}", self.name));
            self.remarks.push(remark);
        }
    }
}
