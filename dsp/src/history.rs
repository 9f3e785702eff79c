//! Access to the stream by sample position, whatever blocks it came in.

use num_complex::Complex32;

use crate::kernels;
use crate::sample::SampleFormat;

/// The bytes of earlier blocks that are still needed. The current block is used where it lies, so
/// that most samples are never copied.
#[derive(Debug)]
pub(crate) struct History {
    format: SampleFormat,
    first_sample: u64,
    bytes: Vec<u8>,
}

/// The history and the current block, as one stretch of samples.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StreamView<'a> {
    format: SampleFormat,
    first_sample: u64,
    parts: [&'a [u8]; 2],
}

impl History {
    pub fn new(format: SampleFormat) -> Self {
        Self { format, first_sample: 0, bytes: Vec::new() }
    }

    /// Lends `work` the history joined with `block`, then keeps the samples from the position it
    /// returns.
    pub fn with(&mut self, block: &[u8], work: impl FnOnce(StreamView) -> u64) {
        let size = self.format.bytes_per_sample();
        let missing = self.bytes.len().next_multiple_of(size) - self.bytes.len();
        let (completion, block) = block.split_at(missing.min(block.len()));
        self.bytes.extend(completion);

        let whole = |bytes: &[u8]| bytes.len() - bytes.len() % size;
        let parts = [&self.bytes[..whole(&self.bytes)], &block[..whole(block)]];
        let stream = StreamView { format: self.format, first_sample: self.first_sample, parts };
        let keep_from = work(stream).clamp(self.first_sample, stream.end());

        let unneeded = (keep_from - self.first_sample) as usize * size;
        let from_history = unneeded.min(self.bytes.len());
        self.bytes.drain(..from_history);
        self.bytes.extend(&block[unneeded - from_history..]);
        self.first_sample = keep_from;
    }

    /// The position after the last whole sample.
    pub fn end(&self) -> u64 {
        self.first_sample + (self.bytes.len() / self.format.bytes_per_sample()) as u64
    }

    /// Forgets everything; the next byte starts the sample at `position`.
    pub fn restart(&mut self, position: u64) {
        self.bytes.clear();
        self.first_sample = position;
    }
}

impl StreamView<'_> {
    /// The position after the last sample.
    pub fn end(&self) -> u64 {
        self.first_sample
            + ((self.parts[0].len() + self.parts[1].len()) / self.format.bytes_per_sample()) as u64
    }

    /// Fills `out` with the samples from `position` on, less `dc`. Beyond the view is silence.
    pub fn read(&self, position: i64, dc: Complex32, out: &mut [Complex32]) {
        let size = self.format.bytes_per_sample();
        let ahead = self.first_sample as i64 - position;
        let (silence, mut out) = out.split_at_mut(ahead.clamp(0, out.len() as i64) as usize);
        silence.fill(Complex32::ZERO);
        let mut skip = (-ahead).max(0) as usize * size;
        for part in self.parts {
            let bytes = &part[skip.min(part.len())..];
            skip -= part.len() - bytes.len();
            let (now, later) = out.split_at_mut(out.len().min(bytes.len() / size));
            if !now.is_empty() {
                kernels::convert(self.format, bytes, dc, now);
            }
            out = later;
        }
        out.fill(Complex32::ZERO);
    }

    /// Fills `out` with stretches of `length` samples that begin `stride` apart, from `position` on.
    pub fn read_spaced(
        &self,
        position: u64,
        (length, stride): (usize, usize),
        out: &mut [Complex32],
    ) {
        let size = self.format.bytes_per_sample();
        let ahead = position.saturating_sub(self.first_sample) as usize * size;
        // Nearly all lie in the current block, where the checks of `read` would cost as much as the work.
        let in_block =
            ahead.checked_sub(self.parts[0].len()).and_then(|at| self.parts[1].get(at..));
        let mut rest = out;
        for start in (0..).step_by(stride) {
            let Some((out, later)) = rest.split_at_mut_checked(length) else { break };
            match in_block.and_then(|bytes| bytes.get(start * size..(start + length) * size)) {
                Some(bytes) => kernels::convert(self.format, bytes, Complex32::ZERO, out),
                None => self.read((position + start as u64) as i64, Complex32::ZERO, out),
            }
            rest = later;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_keep_their_positions_however_the_bytes_are_split() {
        let bytes: Vec<u8> = (0..200).collect();
        let expected: Vec<_> = SampleFormat::Cs16.decode(&bytes).collect();
        for split in 1..30 {
            let mut history = History::new(SampleFormat::Cs16);
            for block in bytes.chunks(split) {
                history.with(block, |stream| {
                    let first = stream.end() as i64 - 6;
                    let mut out = [Complex32::ONE; 8];
                    stream.read(first, Complex32::ZERO, &mut out);
                    for (sample, position) in out.iter().zip(first..) {
                        let in_view = (0..first + 6).contains(&position);
                        assert_eq!(
                            *sample,
                            if in_view { expected[position as usize] } else { Complex32::ZERO }
                        );
                    }
                    stream.end().saturating_sub(6)
                });
            }
            assert_eq!(history.end(), 50);
        }
    }
}
