//! The live page: a second view of a round, or of the list of meters.
//!
//! ```text
//! browser ──request──▶ server thread ──question──▶ the command's loop, which owns the model
//!         ◀─response──               ◀──answer───
//! ```
//!
//! The command answers between its other work and never waits for a browser, so that a slow or stuck
//! one cannot stall the radio. It answers right after saving, so whatever is shown is on the disk.

mod access;
mod args;
mod assets;
#[cfg(any(test, feature = "fuzzing"))]
pub(crate) mod fuzzing;
mod gpsd;
mod health;
mod link;
mod list;
mod question;
mod responses;
mod round;
mod secrets;
mod server;

use std::io::{self, IsTerminal, Write};
use std::net::TcpListener;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use serde::Serialize;
use tokio::sync::watch;
use wmbus_walk::{Position, Round, RoundError};

use crate::diagnosis::Status;
use crate::scan::MeterList;
use crate::source::Input;
use access::Access;
use gpsd::Gpsd;
use health::Health;
use question::{Answer, Asked, Question, Refusal};
use responses::Responder;
use round::RoundModel;
use server::Server;

pub(crate) use args::{PositionArgs, WebArgs};

const QUEUED_QUESTIONS: usize = 128;
/// After this much answering, the command gets on with its own work.
const ANSWER_BUDGET: Duration = Duration::from_millis(20);

/// A command's page and its gpsd. Without their options, every method does nothing.
#[derive(Default)]
pub(crate) struct Web {
    page: Option<Page>,
    gpsd: Option<Gpsd>,
}

struct Page {
    link: String,
    questions: crossbeam_channel::Receiver<Asked>,
    /// Tells the versions of this run from those of another.
    run_id: u32,
    version: watch::Sender<String>,
    rests_until: Instant,
    health: Health,
    _server: Server,
}

/// What the page is a view of.
trait Model {
    /// Changes whenever anything on show does.
    fn revision(&self) -> u64;

    /// Its part of `api/state`.
    fn progress(&mut self) -> Result<serde_json::Value, Refusal>;

    fn answer(&mut self, question: Question) -> Result<Answer, Refusal>;
}

impl WebArgs {
    /// Starts what the options ask for, and prints the link on stderr.
    pub fn start(&self, position: Option<&PositionArgs>) -> anyhow::Result<Web> {
        let has_details =
            self.tls || self.cert.is_some() || self.state.is_some() || !self.names.is_empty();
        ensure!(
            self.address.is_some() || !has_details,
            "the page's options need --web ADDRESS:PORT"
        );
        let gpsd = position.and_then(|position| position.gpsd.as_deref());
        Ok(Web { page: Page::start(self)?, gpsd: gpsd.map(Gpsd::start).transpose()? })
    }
}

impl Web {
    pub fn is_serving(&self) -> bool {
        self.page.is_some()
    }

    pub fn link(&self) -> Option<&str> {
        Some(&self.page.as_ref()?.link)
    }

    /// The link as lines of half blocks, to be shown light on dark.
    pub fn qr_code(&self) -> Option<String> {
        link::qr_code(self.link()?)
    }

    /// Call it for each input before receiving from it.
    pub fn watch(&mut self, input: &Input) {
        self.with_health(|health| health.restart(&input.name));
    }

    pub fn show_status(&mut self, status: &Status) {
        self.with_health(|health| health.take_status(status));
    }

    /// Labelled facts, from a command that has no radio of its own.
    pub fn show_health(&mut self, facts: &[(impl AsRef<str>, impl AsRef<str>)]) {
        let facts = facts.iter().map(|(label, text)| (label.as_ref().into(), text.as_ref().into()));
        self.with_health(|health| health.take_facts(facts.collect()));
    }

    pub fn show_notice(&mut self, notice: &str) {
        self.with_health(|health| health.take_notice(notice));
    }

    /// `why` is a sentence, such as that the recording has ended.
    pub fn show_radio_off(&mut self, why: &str) {
        self.with_health(|health| health.turn_off(why));
    }

    fn with_health(&mut self, change: impl FnOnce(&mut Health)) {
        if let Some(page) = &mut self.page {
            change(&mut page.health);
        }
    }

    /// A sentence for the terminal, once each time that gpsd is lost or found again.
    pub fn take_remark(&mut self) -> Option<String> {
        self.gpsd.as_mut()?.take_remark()
    }

    /// Gives the round its position and answers the page, waiting up to `wait` for a question. Call
    /// it right after saving, at least every 50 ms.
    pub fn serve_round(&mut self, round: &mut Round, wait: Duration) -> Result<(), RoundError> {
        if let Some(fix) = self.gpsd.as_mut().and_then(Gpsd::take_fix)
            && let Some(position) = Position::new(fix.latitude, fix.longitude)
        {
            round.add_position(position, fix.accuracy_m)?;
        }
        let mut model = RoundModel { round, gpsd: self.gpsd.as_ref(), failure: None };
        serve(self.page.as_mut(), &mut model, wait);
        model.failure.map_or(Ok(()), Err)
    }

    /// Answers the page, waiting up to `wait` for a question. Call it at least every 100 ms.
    pub fn serve_list(&mut self, mut list: &MeterList, wait: Duration) {
        serve(self.page.as_mut(), &mut list, wait);
    }

    /// Runs `open`, which may wait long for a pipe's first bytes, and calls `serve` until it returns.
    pub fn while_opening(
        &mut self,
        open: impl FnOnce() -> anyhow::Result<Input> + Send,
        mut serve: impl FnMut(&mut Self, Duration) -> anyhow::Result<()>,
    ) -> anyhow::Result<Input> {
        if !self.is_serving() {
            return open();
        }
        std::thread::scope(|scope| {
            let opening = scope.spawn(open);
            while !opening.is_finished() {
                serve(self, ANSWER_BUDGET)?;
            }
            opening.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }
}

fn serve(page: Option<&mut Page>, model: &mut dyn Model, wait: Duration) {
    match page {
        Some(page) => page.serve(model, wait),
        None => std::thread::sleep(wait),
    }
}

impl Page {
    fn start(args: &WebArgs) -> anyhow::Result<Option<Self>> {
        let Some(address) = args.address else { return Ok(None) };
        let listener = TcpListener::bind(address)
            .with_context(|| format!("cannot serve the page on {address}"))?;
        let addresses = link::addresses(address.ip());
        let tls = secrets::tls(args, &addresses)?;
        let is_exposed = tls.is_none() && !address.ip().is_loopback();
        let scheme = if tls.is_some() { "https" } else { "http" };
        let access =
            Access { token: secrets::token(args)?, scheme, host_names: args.names.clone() };
        let mut links = link::links(&access, &addresses, listener.local_addr()?.port());

        let (asking, questions) = crossbeam_channel::bounded(QUEUED_QUESTIONS);
        let (version, versions) = watch::channel(String::new());
        let server = Server::start(listener, tls, Responder::new(access, asking, versions))?;
        announce(&links, is_exposed);
        Ok(Some(Self {
            link: links.swap_remove(0),
            questions,
            run_id: fastrand::u32(..),
            version,
            rests_until: Instant::now(),
            health: Health::default(),
            _server: server,
        }))
    }

    fn serve(&mut self, model: &mut dyn Model, wait: Duration) {
        self.publish_version(model);
        // However eager the browsers are, a command with work to do keeps half of its time.
        if wait.is_zero() && Instant::now() < self.rests_until {
            return;
        }
        let Ok(first) = self.questions.recv_timeout(wait) else { return };
        let began = Instant::now();
        let mut next = Some(first);
        while let Some(Asked { question, reply }) = next {
            // A browser that has given up will ask again.
            if !reply.is_closed() {
                let answer = self.answer(model, question);
                let has_failed = answer.as_ref().is_err_and(|it| it.status.is_server_error());
                let _ = reply.send(answer);
                if has_failed {
                    // The model may now hold what the disk does not.
                    return;
                }
                self.publish_version(model);
            }
            next =
                (began.elapsed() < ANSWER_BUDGET).then(|| self.questions.try_recv().ok()).flatten();
        }
        self.rests_until = Instant::now() + began.elapsed();
    }

    fn publish_version(&self, model: &dyn Model) {
        let now = format!("{:x}-{}", self.run_id, model.revision());
        if *self.version.borrow() != now {
            self.version.send_replace(now);
        }
    }

    fn answer(&self, model: &mut dyn Model, question: Question) -> Result<Answer, Refusal> {
        #[derive(Serialize)]
        struct State<'a> {
            version: &'a str,
            #[serde(flatten)]
            progress: serde_json::Value,
            receiver: &'a Health,
        }

        match question {
            Question::State { .. } => Answer::json(&State {
                version: &self.version.borrow(),
                progress: model.progress()?,
                receiver: &self.health,
            }),
            Question::Spectrum => {
                let spectrum = self.health.spectrum();
                Answer::json(&spectrum.ok_or_else(|| Refusal::absent("no samples have come"))?)
            }
            question => model.answer(question),
        }
    }
}

fn announce(links: &[String], is_exposed: bool) {
    let mut text = String::new();
    // White on black whatever the terminal's own colours, as not every camera reads a negative.
    let (before, after) =
        if io::stderr().is_terminal() { ("\x1b[97;40m", "\x1b[0m") } else { ("", "") };
    for line in link::qr_code(&links[0]).unwrap_or_default().lines() {
        text += &format!("{before}{line}{after}\n");
    }
    text += &format!("the page is at {}\n", links.join("\n         or at "));
    if is_exposed {
        text += "warning: the page crosses the network unencrypted; --web-tls encrypts it\n";
    }
    // With stderr closed there is nobody left to tell.
    let _ = io::stderr().write_all(text.as_bytes());
}
