//! Writes samples in the container that a file's name asks for.

use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::{Context, bail};
use wmbus_dsp::{Config, SampleFormat};

use super::sigmf::{self, Pair};

pub(crate) enum Sink {
    Raw(Box<dyn Write>),
    Wav(hound::WavWriter<BufWriter<File>>, SampleFormat),
    Sigmf { writer: sigmf::Writer, samples: u64, sample_bytes: usize },
}

impl Sink {
    /// Creates or replaces a recording; `-` is stdout.
    pub fn create(path: &Path, config: Config, hardware: &str) -> anyhow::Result<Self> {
        let format = config.sample_format;
        if path == Path::new("-") {
            return Ok(Self::Raw(Box::new(io::stdout())));
        }
        if Pair::is_named_by(path) {
            let mut options = OpenOptions::new();
            options.write(true).create(true).truncate(true);
            let writer = sigmf::Writer::create(Pair::of(path), &options, config, hardware)?;
            return Ok(Self::Sigmf { writer, samples: 0, sample_bytes: format.bytes_per_sample() });
        }
        let create =
            || File::create(path).with_context(|| format!("cannot create {}", path.display()));
        if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("wav")) {
            return Ok(Self::Raw(Box::new(create()?)));
        }
        let spec = hound::WavSpec {
            channels: 2,
            sample_rate: config.sample_rate_hz.round() as u32,
            bits_per_sample: 4 * format.bytes_per_sample() as u16,
            sample_format: match format {
                SampleFormat::Cs8 => bail!("WAV cannot hold cs8: choose cu8, cs16 or cf32"),
                SampleFormat::Cf32 => hound::SampleFormat::Float,
                _ => hound::SampleFormat::Int,
            },
        };
        Ok(Self::Wav(hound::WavWriter::new(BufWriter::new(create()?), spec)?, format))
    }

    /// Appends whole samples.
    pub fn write(&mut self, bytes: &[u8]) -> anyhow::Result<()> {
        match self {
            Self::Raw(out) => out.write_all(bytes)?,
            Self::Wav(writer, format) => write_wav(writer, *format, bytes)?,
            Self::Sigmf { writer, samples, sample_bytes } => {
                writer.write(*samples, bytes, || None)?;
                *samples += (bytes.len() / *sample_bytes) as u64;
            }
        }
        Ok(())
    }

    pub fn finish(self) -> anyhow::Result<()> {
        match self {
            Self::Raw(mut out) => out.flush()?,
            Self::Wav(writer, _) => writer.finalize()?,
            Self::Sigmf { .. } => {}
        }
        Ok(())
    }
}

fn write_wav(
    writer: &mut hound::WavWriter<BufWriter<File>>,
    format: SampleFormat,
    bytes: &[u8],
) -> anyhow::Result<()> {
    let rail_bytes = format.bytes_per_sample() / 2;
    if u64::from(writer.len()) * rail_bytes as u64 + bytes.len() as u64 > 4_000_000_000 {
        bail!("a WAV file holds 4 GB at most");
    }
    for rail in bytes.chunks_exact(rail_bytes) {
        match *rail {
            // hound takes 8-bit values as signed, and stores them unsigned.
            [byte] => writer.write_sample((byte ^ 0x80).cast_signed()),
            [low, high] => writer.write_sample(i16::from_le_bytes([low, high])),
            _ => writer.write_sample(f32::from_le_bytes(rail.try_into()?)),
        }?;
    }
    Ok(())
}
