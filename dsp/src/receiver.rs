//! The receiver.
#![allow(missing_docs)]
use crate::{Config, ConfigError, Event, Levels};
pub trait Workers {
    fn for_each<T: Send>(&self, items: &mut [T], work: impl Fn(&mut T) + Sync);
}
pub struct Receiver(Scanner, Demodulator);
pub struct Scanner;
pub struct Demodulator;
#[derive(Default)]
pub struct Scan;
impl Receiver {
    pub fn new(config: Config) -> Result<Self, ConfigError> {
        config.channels()?;
        Ok(Self(Scanner, Demodulator))
    }
    pub fn push(&mut self, _bytes: &[u8], _events: &mut Vec<Event>) {}
    pub fn skip(&mut self, _samples: u64, _events: &mut Vec<Event>) {}
    pub fn finish(&mut self, _events: &mut Vec<Event>) {}
    pub fn levels(&self) -> Option<Levels> {
        None
    }
    pub fn split(self) -> (Scanner, Demodulator) {
        (self.0, self.1)
    }
}
impl Scanner {
    pub fn scan(&mut self, _bytes: &[u8], _scan: &mut Scan) {}
    pub fn skip(&mut self, _samples: u64, _scan: &mut Scan) {}
    pub fn levels(&self) -> Option<Levels> {
        None
    }
}
impl Demodulator {
    pub fn push(
        &mut self,
        _bytes: &[u8],
        _scan: &Scan,
        _workers: &impl Workers,
        _events: &mut Vec<Event>,
    ) {
    }
}
