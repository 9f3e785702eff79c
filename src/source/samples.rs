//! The samples of a file or pipe as a source for the pipeline.

use std::collections::VecDeque;
use std::io::{self, Read};

use super::{Encoding, Notifier};
use crate::pipeline::{Delivery, Pace, Source};

/// What comes next in a file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Piece {
    /// This many bytes of samples, or fewer if the file ends.
    Samples(u64),
    /// This many bytes of something else.
    Skip(u64),
    /// This many samples that were not recorded.
    Gap(u64),
}

/// Reading failed. It is not a bare `io::Error`, which would pass for a closed stdout.
#[derive(Debug, thiserror::Error)]
#[error("cannot read {name} beyond {bytes} bytes of samples")]
pub(crate) struct ReadError {
    name: String,
    bytes: u64,
    source: io::Error,
}

pub(super) struct Samples<R> {
    name: String,
    reader: R,
    pace: Pace,
    encoding: Encoding,
    pieces: VecDeque<Piece>,
    notifier: Notifier,
    backlog_bytes: usize,
    bytes_read: u64,
    /// Bytes on their way to being converted; between reads, the start of a split sample.
    unconverted: Vec<u8>,
}

impl<R: Read> Samples<R> {
    pub fn new(
        name: String,
        reader: R,
        pace: Pace,
        encoding: Encoding,
        pieces: Vec<Piece>,
        notifier: Notifier,
    ) -> Self {
        let (pieces, unconverted) = (pieces.into(), Vec::new());
        Self {
            name,
            reader,
            pace,
            encoding,
            pieces,
            notifier,
            backlog_bytes: 0,
            bytes_read: 0,
            unconverted,
        }
    }

    /// For a pipe that holds this many bytes.
    pub fn with_backlog(self, pipe_bytes: usize) -> Self {
        // Converted samples are larger than those stored, or half as large.
        let backlog_bytes = pipe_bytes / if self.encoding.needs_conversion() { 2 } else { 1 };
        Self { backlog_bytes, ..self }
    }

    fn deliver(&mut self, buffer: &mut [u8]) -> io::Result<Delivery> {
        while let Some(piece) = self.pieces.pop_front() {
            match piece {
                Piece::Samples(0) => {}
                Piece::Samples(left) => {
                    self.pieces.push_front(piece);
                    let (read, delivered) = self.read_samples(left, buffer)?;
                    if read == 0 {
                        break;
                    }
                    self.bytes_read += read as u64;
                    self.pieces[0] = Piece::Samples(left - read as u64);
                    return Ok(Delivery::Bytes(delivered));
                }
                Piece::Skip(bytes) => {
                    io::copy(&mut self.reader.by_ref().take(bytes), &mut io::sink())?;
                }
                Piece::Gap(samples) => return Ok(Delivery::Gap { samples }),
            }
        }
        if !self.bytes_read.is_multiple_of(self.encoding.bytes_per_sample() as u64) {
            let name = &self.name;
            self.notifier.tell(format!(
                "{name} ends inside a sample: it is cut short, or in another format"
            ));
        }
        Ok(Delivery::End)
    }

    /// The bytes taken from the file, and those put into `buffer`.
    fn read_samples(&mut self, most: u64, buffer: &mut [u8]) -> io::Result<(usize, usize)> {
        let mut reader = self.reader.by_ref().take(most);
        if !self.encoding.needs_conversion() {
            return reader.read(buffer).map(|read| (read, read));
        }
        let stored_bytes = self.encoding.bytes_per_sample();
        let float_bytes = self.encoding.format().bytes_per_sample();
        let carried = self.unconverted.len();
        self.unconverted.resize(buffer.len() / float_bytes * stored_bytes, 0);
        let read = reader.read(&mut self.unconverted[carried..]);
        self.unconverted.truncate(carried + read.as_ref().map_or(0, |read| *read));
        let read = read?;
        let samples = self.unconverted.len() / stored_bytes;
        self.encoding.convert(&self.unconverted[..samples * stored_bytes], buffer);
        self.unconverted.drain(..samples * stored_bytes);
        Ok((read, samples * float_bytes))
    }
}

impl<R: Read + Send + 'static> Source for Samples<R> {
    fn pace(&self) -> Pace {
        self.pace
    }

    fn backlog_bytes(&self) -> usize {
        self.backlog_bytes
    }

    fn read(&mut self, buffer: &mut [u8]) -> anyhow::Result<Delivery> {
        match self.deliver(buffer) {
            Ok(delivery) => Ok(delivery),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => Ok(Delivery::Nothing),
            Err(source) => {
                Err(ReadError { name: self.name.clone(), bytes: self.bytes_read, source }.into())
            }
        }
    }
}
