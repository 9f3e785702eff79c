//! A child's standard output, read with a timeout.

use std::io::{self, ErrorKind, Read};
use std::process::ChildStdout;
use std::time::Duration;

#[cfg(unix)]
pub(super) struct TimedPipe {
    pipe: ChildStdout,
    /// How much may wait in it, or 0 if that is not known.
    pub backlog_bytes: usize,
}

#[cfg(unix)]
impl TimedPipe {
    pub fn new(pipe: ChildStdout) -> io::Result<Self> {
        Ok(Self { backlog_bytes: crate::source::widen_pipe(&pipe), pipe })
    }

    /// Like [`Read::read`], with [`ErrorKind::TimedOut`] if nothing comes.
    pub fn read(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        use rustix::event::{PollFd, PollFlags, Timespec, poll};
        let timeout = Timespec::try_from(timeout).map_err(io::Error::other)?;
        match poll(&mut [PollFd::new(&self.pipe, PollFlags::IN)], Some(&timeout))? {
            0 => Err(ErrorKind::TimedOut.into()),
            _ => self.pipe.read(buffer),
        }
    }
}

/// Without `poll`, a thread has to do the waiting.
#[cfg(not(unix))]
pub(super) struct TimedPipe {
    chunks: std::sync::mpsc::Receiver<Vec<u8>>,
    chunk: io::Cursor<Vec<u8>>,
    pub backlog_bytes: usize,
}

#[cfg(not(unix))]
impl TimedPipe {
    pub fn new(mut pipe: ChildStdout) -> io::Result<Self> {
        let (to_reader, chunks) = std::sync::mpsc::sync_channel(8);
        std::thread::Builder::new().spawn(move || {
            let mut buffer = vec![0; super::link::DRIVER_BUFFER_BYTES];
            while let Ok(read @ 1..) = pipe.read(&mut buffer)
                && to_reader.send(buffer[..read].to_vec()).is_ok()
            {}
        })?;
        Ok(Self { chunks, chunk: io::Cursor::default(), backlog_bytes: 0 })
    }

    pub fn read(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        use std::sync::mpsc::RecvTimeoutError;
        if let read @ 1.. = self.chunk.read(buffer)? {
            return Ok(read);
        }
        match self.chunks.recv_timeout(timeout) {
            Ok(chunk) => self.chunk = io::Cursor::new(chunk),
            Err(RecvTimeoutError::Timeout) => return Err(ErrorKind::TimedOut.into()),
            Err(RecvTimeoutError::Disconnected) => {}
        }
        self.chunk.read(buffer)
    }
}
