//! The whole receiver on one thread.

use crate::burst::Setup;
use crate::config::{Config, ConfigError};
use crate::demodulator::{Demodulator, Workers};
use crate::event::{Event, Levels};
use crate::scan::{Scan, Scanner};
use crate::site;

/// Receives every mode in a stream of IQ samples.
///
/// The events are the same however the stream is split into calls. Once it has seen its longest
/// frame, it allocates only the bytes of the frames it reports.
pub struct Receiver {
    scanner: Scanner,
    demodulator: Demodulator,
    scan: Scan,
}

struct ThisThread;

impl Workers for ThisThread {
    fn for_each<T: Send>(&self, items: &mut [T], work: impl Fn(&mut T) + Sync) {
        items.iter_mut().for_each(work);
    }
}

impl Receiver {
    /// A receiver for every channel in the band that `config` describes.
    pub fn new(config: Config) -> Result<Self, ConfigError> {
        let sites = site::sites(&config.channels()?, config.center_hz);
        let scanner = Scanner::new(&config, &sites);
        Ok(Self {
            scanner,
            demodulator: Demodulator::new(Setup::shared(config, sites)),
            scan: Scan::default(),
        })
    }

    /// Takes the next bytes of the stream, and appends the events that are now certain. A frame is
    /// usually certain 5 ms of air after its end.
    pub fn push(&mut self, bytes: &[u8], events: &mut Vec<Event>) {
        self.scanner.scan(bytes, &mut self.scan);
        self.demodulator.push(bytes, &self.scan, &ThisThread, events);
    }

    /// Notes that `samples` were lost, and appends all events before the gap. No frame is pieced
    /// together across it. The next byte must begin a sample.
    pub fn skip(&mut self, samples: u64, events: &mut Vec<Event>) {
        self.scanner.skip(samples, &mut self.scan);
        self.demodulator.push(&[], &self.scan, &ThisThread, events);
    }

    /// Appends the last events of a stream that has ended.
    pub fn finish(&mut self, events: &mut Vec<Event>) {
        self.skip(0, events);
    }

    /// The input's levels, once 8 ms of it were quiet.
    pub fn levels(&self) -> Option<Levels> {
        self.scanner.levels()
    }

    /// The two halves, to run on threads of their own. Each block goes through
    /// [`Scanner::scan`] and then, with its [`Scan`], through [`Demodulator::push`].
    pub fn split(self) -> (Scanner, Demodulator) {
        (self.scanner, self.demodulator)
    }
}
