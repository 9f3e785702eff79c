//! The page as a sink.

use std::cell::RefCell;
use std::net::TcpListener;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use anyhow::Context;
use serde_json::json;
use tokio::sync::watch;
use wmbus_walk::{Position, RoundError};

use super::access::Access;
use super::api::{ApiError, ApiRequest, ApiResponse, Pending};
use super::changes::ChangeLog;
use super::gpsd::Gpsd;
use super::link::{self, PageLink};
use super::responses::Responder;
use super::round::RoundModel;
use super::server::Server;
use super::{history, list, receiver, secrets};
use crate::config::WebArgs;
use crate::messages::notice;
use crate::run::{Model, Run, Sink, Waker};
use crate::scan::MeterList;

const QUEUED_REQUESTS: usize = 128;
/// After this much responding, the loop gets on with its other work.
const RESPONSE_BUDGET: Duration = Duration::from_millis(20);

/// What the page is a view of.
pub(crate) enum Subject<'a> {
    /// With the server of gpsd, if that is to give the round its positions.
    Round { gpsd: Option<&'a str> },
    /// The strongest meter first.
    Scan,
    /// The configuration's meters first, or alone.
    OwnMeters { only_configured: bool },
}

pub(crate) struct Web {
    page: Option<Page>,
    gpsd: Option<Gpsd>,
    changes: RefCell<ChangeLog>,
    shows_round: bool,
    configured_first: bool,
    only_configured: bool,
}

struct Page {
    requests: crossbeam_channel::Receiver<Pending>,
    /// Tells the versions of this run from those of another.
    run_id: u32,
    version: watch::Sender<String>,
    waker: Waker,
    _server: Server,
}

impl Web {
    /// Starts what the options ask for as a sink of `run`, and prints the link on stderr.
    pub fn add_to(
        run: &mut Run,
        args: &WebArgs,
        subject: Subject,
    ) -> anyhow::Result<Option<PageLink>> {
        args.check()?;
        let (page, link) = Page::start(args, run.waker())?.unzip();
        let gpsd = if let Subject::Round { gpsd } = subject {
            gpsd.map(Gpsd::start).transpose()?
        } else {
            None
        };
        run.has_page = page.is_some();
        if page.is_some() || gpsd.is_some() {
            run.add_sink(Self {
                page,
                gpsd,
                changes: RefCell::new(ChangeLog::new()),
                shows_round: matches!(subject, Subject::Round { .. }),
                configured_first: matches!(subject, Subject::OwnMeters { .. }),
                only_configured: matches!(subject, Subject::OwnMeters { only_configured: true }),
            });
        }
        Ok(link)
    }

    /// The outer error is that of the round file, and ends the command.
    fn respond(
        &self,
        request: ApiRequest,
        model: &mut Model,
        version: &str,
    ) -> Result<Result<ApiResponse, ApiError>, RoundError> {
        if let ApiRequest::Spectrum = request {
            let spectrum = model.health().into_iter().find_map(|health| health.spectrum?.latest());
            return Ok(spectrum
                .ok_or_else(|| ApiError::absent("no samples have come"))
                .and_then(|it| ApiResponse::json(&it)));
        }
        let request = match request {
            ApiRequest::History(query) => return Ok(history::table(model, query)),
            ApiRequest::Export(name) if let Some(export) = history::export(model, &name) => {
                return Ok(export);
            }
            request => request,
        };
        let has_history = model.history.is_some();
        let receiver =
            matches!(request, ApiRequest::State { .. }).then(|| receiver::describe(model));
        let state = |mut progress: serde_json::Value| {
            (progress["version"], progress["receiver"]) = (version.into(), receiver.clone().into());
            progress["has_history"] = has_history.into();
            ApiResponse::json(&progress)
        };
        if let Some(round) = model.round.as_mut().filter(|_| self.shows_round) {
            let (decoder, changes) = (&mut model.decoder, &mut *self.changes.borrow_mut());
            let mut round =
                RoundModel { round, decoder, changes, gpsd: self.gpsd.as_ref(), failure: None };
            let response = if receiver.is_some() {
                round.progress().and_then(state)
            } else {
                round.answer(request)
            };
            return round.failure.map_or(Ok(response), Err);
        }
        let mut list = MeterList::new(model);
        (list.configured_first, list.only_configured) =
            (self.configured_first, self.only_configured);
        Ok(match receiver {
            Some(_) => state(
                json!({ "heard": list.len(), "unheard": list::unheard(list, "", model).len() }),
            ),
            None => list::answer(list, model, request),
        })
    }

    fn publish_version(&self, page: &Page, model: &Model) -> String {
        let revision = match model.round.as_ref().filter(|_| self.shows_round) {
            Some(round) => round.revision(),
            None => model.meters().revision(),
        };
        let version = format!("{:x}-{revision}", page.run_id);
        if *page.version.borrow() != version {
            page.version.send_replace(version.clone());
        }
        version
    }
}

impl Sink for Web {
    fn show(&mut self, model: &mut Model) -> anyhow::Result<ControlFlow<()>> {
        if let Some((gpsd, round)) = self.gpsd.as_mut().zip(model.round.as_mut()) {
            let fix = gpsd
                .take_fix()
                .and_then(|it| Some((Position::new(it.latitude, it.longitude)?, it.accuracy_m)));
            fix.map_or(Ok(()), |(position, accuracy_m)| round.add_position(position, accuracy_m))?;
            gpsd.take_remark().into_iter().for_each(notice);
        }
        let Some(page) = &self.page else { return Ok(ControlFlow::Continue(())) };
        self.changes.borrow_mut().note_news(model.updates.iter().map(|update| update.index));
        let (began, mut version) = (Instant::now(), self.publish_version(page, model));
        // A browser that has given up will ask again.
        for Pending { request, reply } in
            page.requests.try_iter().filter(|it| !it.reply.is_closed())
        {
            let response =
                catch_unwind(AssertUnwindSafe(|| self.respond(request, model, &version)));
            match response.unwrap_or_else(|_| {
                Ok(Err(ApiError::failure("this request has met a fault in the program")))
            }) {
                Ok(response) => _ = reply.send(response),
                Err(error) => {
                    let _ = reply.send(Err(ApiError::failure(&error)));
                    return Err(error.into());
                }
            }
            version = self.publish_version(page, model);
            if began.elapsed() >= RESPONSE_BUDGET {
                page.waker.wake();
                break;
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

impl Page {
    fn start(args: &WebArgs, waker: Waker) -> anyhow::Result<Option<(Self, PageLink)>> {
        let Some(address) = args.address else { return Ok(None) };
        let listener = TcpListener::bind(address)
            .with_context(|| format!("cannot serve the page on {address}"))?;
        let addresses = link::addresses(address.ip());
        let tls = secrets::tls(args, &addresses)?;
        let is_exposed = tls.is_none() && !address.ip().is_loopback();
        let scheme = if tls.is_some() { "https" } else { "http" };
        let access =
            Access { token: secrets::token(args)?, scheme, host_names: args.names.clone() };
        let links = link::links(&access, &addresses, listener.local_addr()?.port());

        let (sender, requests) = crossbeam_channel::bounded(QUEUED_REQUESTS);
        let (version, versions) = watch::channel(String::new());
        let server =
            Server::start(listener, tls, Responder::new(access, sender, waker.clone(), versions))?;
        let page = Self { requests, run_id: fastrand::u32(..), version, waker, _server: server };
        Ok(Some((page, link::announce(&links, is_exposed))))
    }
}
