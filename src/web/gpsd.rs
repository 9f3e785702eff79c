//! Positions from gpsd, by its JSON protocol (gpsd_json(5)).

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv6Addr, TcpStream};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, TrySendError};
use serde::Deserialize;

use crate::tcp;

const DEFAULT_PORT: u16 = 2947;
const WATCH: &[u8] = b"?WATCH={\"enable\":true,\"json\":true};\n";
/// gpsd's own longest response is 10 KiB.
const MAX_LINE_BYTES: u64 = 64 << 10;
const RETRY_INTERVAL: Duration = Duration::from_secs(2);
/// An older position no longer says where the receiver is.
const FIX_LIFE: Duration = Duration::from_secs(5);

/// Where the receiver is now.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
pub(super) struct Fix {
    pub latitude: f64,
    pub longitude: f64,
    pub accuracy_m: Option<f32>,
}

/// Gives `HOST:PORT`, with gpsd's usual port unless there is one.
pub(crate) fn parse_server(text: &str) -> Result<String, &'static str> {
    if let Ok(address) = text.trim_matches(['[', ']']).parse::<Ipv6Addr>() {
        return Ok(format!("[{address}]:{DEFAULT_PORT}"));
    }
    let (host, port) = match text.rsplit_once(':') {
        Some((host, port)) => (host, port.parse().ok()),
        None => (text, Some(DEFAULT_PORT)),
    };
    // A path is a serial device, or a recording that was meant for the command.
    let port = port.filter(|_| !host.is_empty() && !host.contains(['/', '_', ' ']));
    Ok(format!("{host}:{}", port.ok_or("write where gpsd listens, such as localhost:2947")?))
}

pub(super) enum Event {
    Connected,
    Fix(Fix, Instant),
    Lost(String),
}

/// A connection to gpsd that is made again whenever it ends.
pub(super) struct Gpsd {
    server: String,
    events: Receiver<Event>,
    failure: Option<String>,
    is_failure_told: bool,
    last_fix: Option<Instant>,
}

impl Gpsd {
    pub fn start(server: &str) -> io::Result<Self> {
        let (sender, events) = crossbeam_channel::bounded(256);
        let address = server.to_owned();
        thread::Builder::new().name("gpsd".into()).spawn(move || follow(&address, &sender))?;
        Ok(Self {
            server: server.into(),
            events,
            failure: None,
            is_failure_told: false,
            last_fix: None,
        })
    }

    /// The latest position, if there is a new one.
    pub fn take_fix(&mut self) -> Option<Fix> {
        let mut latest = None;
        for event in self.events.try_iter() {
            match event {
                Event::Connected => self.failure = None,
                Event::Fix(fix, time) => (latest, self.last_fix) = (Some(fix), Some(time)),
                Event::Lost(reason) => (self.failure, self.last_fix) = (Some(reason), None),
            }
        }
        latest.filter(|_| self.has_fix())
    }

    pub fn has_fix(&self) -> bool {
        self.last_fix.is_some_and(|time| time.elapsed() < FIX_LIFE)
    }

    /// A sentence, if gpsd was lost or found again since the last call.
    pub fn take_remark(&mut self) -> Option<String> {
        let was_told = std::mem::replace(&mut self.is_failure_told, self.failure.is_some());
        (was_told != self.is_failure_told)
            .then(|| self.failure().unwrap_or_else(|| format!("gpsd at {} answers", self.server)))
    }

    fn failure(&self) -> Option<String> {
        let reason = self.failure.as_ref()?;
        Some(format!("no positions from gpsd at {}: {reason}; trying again", self.server))
    }

    pub fn state(&self) -> String {
        let state = if self.has_fix() { "recording the position" } else { "waiting for a fix" };
        self.failure().unwrap_or_else(|| format!("gpsd: {state}"))
    }
}

/// Runs until nobody listens.
fn follow(server: &str, events: &Sender<Event>) {
    let tell = |event| !matches!(events.try_send(event), Err(TrySendError::Disconnected(_)));
    loop {
        let Err(error) = tcp::connect(server).and_then(|stream| watch(stream, &tell)) else {
            return;
        };
        if !tell(Event::Lost(error.to_string())) {
            return;
        }
        thread::sleep(RETRY_INTERVAL);
    }
}

fn watch(mut stream: TcpStream, tell: &dyn Fn(Event) -> bool) -> io::Result<()> {
    stream.write_all(WATCH)?;
    let (mut reader, mut line) = (BufReader::new(stream), Vec::new());
    let mut is_asked = false;
    loop {
        let room = MAX_LINE_BYTES - line.len() as u64;
        match reader.by_ref().take(room).read_until(b'\n', &mut line) {
            Ok(_) if line.ends_with(b"\n") => is_asked = false,
            Ok(_) if line.len() as u64 == MAX_LINE_BYTES => {
                return Err(io::Error::other("it sent a line of over 64 KiB"));
            }
            Ok(_) => return Err(io::Error::other("it closed the connection")),
            // Without a GPS receiver gpsd is silent too, but it still answers a question.
            Err(error) if is_timeout(&error) && !is_asked => {
                reader.get_mut().write_all(b"?VERSION;\n")?;
                is_asked = true;
                continue;
            }
            Err(error) if is_timeout(&error) => return Err(io::Error::other("it does not answer")),
            Err(error) => return Err(error),
        }
        if parse_line(&line)?.is_some_and(|event| !tell(event)) {
            return Ok(());
        }
        line.clear();
    }
}

/// Reports that say nothing of the position, or that a later gpsd words differently, are passed over.
pub(super) fn parse_line(line: &[u8]) -> io::Result<Option<Event>> {
    match serde_json::from_slice::<GpsdReport>(line) {
        Ok(report) if report.class == "VERSION" => Ok(Some(Event::Connected)),
        Ok(report) => Ok(report.fix().map(|fix| Event::Fix(fix, Instant::now()))),
        Err(_) if line.starts_with(b"{") => Ok(None),
        Err(_) => Err(io::Error::other("what answers there is not gpsd")),
    }
}

fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut)
}

/// The fields of gpsd's reports that matter here.
#[derive(Deserialize)]
struct GpsdReport {
    class: String,
    /// 2 and 3 are fixes in as many dimensions.
    mode: Option<u8>,
    lat: Option<f64>,
    lon: Option<f64>,
    /// The estimated error in metres: horizontal, or else of longitude and of latitude.
    eph: Option<f32>,
    epx: Option<f32>,
    epy: Option<f32>,
}

impl GpsdReport {
    /// A receiver that has lost its fix may go on reporting its last position.
    fn fix(&self) -> Option<Fix> {
        let accuracy_m = self.eph.or_else(|| Some(self.epx?.hypot(self.epy?)));
        let fix = Fix { latitude: self.lat?, longitude: self.lon?, accuracy_m };
        (self.class == "TPV" && matches!(self.mode, Some(2 | 3))).then_some(fix)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fix_in(line: &str) -> Option<Fix> {
        serde_json::from_str::<GpsdReport>(line).ok()?.fix()
    }

    #[test]
    fn only_a_report_with_a_fix_gives_a_position() {
        assert_eq!(
            fix_in(r#"{"class":"TPV","mode":2,"lat":-33.5,"lon":7,"epx":3,"epy":4}"#),
            Some(Fix { latitude: -33.5, longitude: 7.0, accuracy_m: Some(5.0) })
        );
        assert_eq!(fix_in(r#"{"class":"TPV","mode":1,"lat":50.1,"lon":7.2}"#), None);
        assert_eq!(fix_in(r#"{"class":"TPV","mode":3,"lat":50.1}"#), None);
        assert_eq!(fix_in(r#"{"class":"AIS","mode":3,"lat":50.1,"lon":7.2}"#), None);
    }

    #[test]
    fn a_server_gets_the_usual_port_and_a_path_is_refused() {
        assert_eq!(parse_server("pi").as_deref(), Ok("pi:2947"));
        assert_eq!(parse_server("::1").as_deref(), Ok("[::1]:2947"));
        assert_eq!(parse_server("[::1]:3000").as_deref(), Ok("[::1]:3000"));
        for wrong in ["/dev/ttyUSB0", "street_868.95M_250k.cu8", "pi:", "pi:70000", ""] {
            assert!(parse_server(wrong).is_err(), "{wrong}");
        }
    }
}
