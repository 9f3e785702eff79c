//! Starts the sources that `--source` names.

use std::net::{TcpListener, UdpSocket};
use std::path::Path;

use anyhow::Context;

use super::address::Source;
use super::bridges::{self, Bridges};
use super::intake::Intake;
use super::{sockets, stick, text};
use crate::mqtt::{Tls, TlsFiles};
use crate::run::{DEFAULT_WINDOW, LinkState, Run};
use crate::signals;

/// Adds them to `run`, after any other source and after the broker. `ca` is trusted for `mqtts://`.
pub(crate) fn receive_from(
    run: &mut Run,
    sources: &[Source],
    ca: Option<&Path>,
) -> anyhow::Result<()> {
    let has_others = run.running_sources() + sources.len() > 1;
    for source in sources {
        signals::catch();
        // Several bridges may send to one port or one broker.
        if has_others || !matches!(source, Source::Stick(_) | Source::Log(_)) {
            run.merge_copies(DEFAULT_WINDOW);
        }
        start(run, source.clone(), ca, has_others)?;
    }
    Ok(())
}

fn start(run: &mut Run, source: Source, ca: Option<&Path>, has_others: bool) -> anyhow::Result<()> {
    let (kind, name) = (source.kind(), source.to_string());
    let cannot_listen = || format!("cannot listen on {name}");
    match source {
        Source::Mqtt { broker, topic } => {
            let tls = broker
                .uses_tls()
                .then(|| Tls::load(&TlsFiles { ca, ..TlsFiles::default() }))
                .transpose()?;
            let bridges = Bridges { broker, tls, topic, own_topics: run.own_topics.clone() };
            Run::spawn(run.add_feed(kind, &name), move |feed| {
                bridges.receive(&mut Intake::new(feed, bridges::ADVICE))
            })
        }
        Source::Tcp(address) => {
            let listener = TcpListener::bind(address).with_context(cannot_listen)?;
            let feed = run.add_feed(kind, &Source::Tcp(listener.local_addr()?).to_string());
            Run::spawn(feed, move |feed| {
                sockets::receive_tcp(&listener, &mut Intake::new(feed, sockets::ADVICE))
            })
        }
        Source::Udp(address) => {
            let socket = UdpSocket::bind(address).with_context(cannot_listen)?;
            let feed = run.add_feed(kind, &Source::Udp(socket.local_addr()?).to_string());
            Run::spawn(feed, move |feed| {
                sockets::receive_udp(&socket, &mut Intake::new(feed, sockets::ADVICE))
            })
        }
        Source::Stick(stick) => Run::spawn(run.add_feed(kind, &name), move |feed| {
            stick::receive(&stick, &mut Intake::new(feed, stick::ADVICE), has_others)
        }),
        Source::Log(path) => {
            let feed = run.add_feed(kind, &name);
            feed.indicator.set(LinkState::Receiving, "reading");
            feed.indicator.lock().is_finite = path.is_file();
            Run::spawn(feed, move |feed| {
                let outcome = text::read_telegrams(feed, &[path]);
                feed.indicator.lock().is_finite = false;
                outcome
            })
        }
    }
}
