//! What a pipeline reads from.

/// A stream of IQ samples as bytes.
pub trait Source: Send + 'static {
    /// How the samples arrive.
    fn pace(&self) -> Pace;

    /// Puts the next bytes at the start of `buffer`. A read may end inside a sample. A radio should
    /// return several times a second, with [`Delivery::Nothing`] if need be.
    fn read(&mut self, buffer: &mut [u8]) -> anyhow::Result<Delivery>;

    /// How many bytes may wait to be read without any being lost or the sender held up. Such a source
    /// can be read less often than it delivers.
    fn backlog_bytes(&self) -> usize {
        0
    }
}

/// How a [`Source`]'s samples arrive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    /// They are all there, and reads never wait.
    File,
    /// Reads may wait for ever, and the writer can wait for us.
    Pipe,
    /// They come in real time, and are dropped when we cannot take them.
    Radio,
}

/// The result of one [`Source::read`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delivery {
    /// This many bytes were read.
    Bytes(usize),
    /// The stream was interrupted, and starts again on a whole sample.
    Gap {
        /// How many samples are missing, so that later positions stay true. 0 if unknown.
        samples: u64,
    },
    /// Nothing yet.
    Nothing,
    /// The stream is over.
    End,
}
