//! Writes a SigMF recording that is valid at every moment, so that a crash loses nothing written.

use std::fs::{File, OpenOptions};
use std::io::{Seek, SeekFrom, Write};
use std::path::Path;

use anyhow::{Context, ensure};
use jiff::Timestamp;
use serde_json::json;
use wmbus_dsp::Config;

use super::Pair;
use super::meta::{Capture, Meta, datatype};

/// Captures come last in the metadata. Each new one overwrites this ending and repeats it.
const ENDING: &str = "\n  ]\n}\n";

pub(crate) struct Writer {
    paths: Pair,
    meta: File,
    data: File,
    config: Config,
    samples_written: u64,
    /// The position in the stream at which the current capture goes on.
    next_sample: Option<u64>,
}

impl Writer {
    /// Opens both files with `options`, which say whether they may exist.
    pub fn create(
        paths: Pair,
        options: &OpenOptions,
        config: Config,
        hardware: &str,
    ) -> anyhow::Result<Self> {
        let open = |path: &Path| {
            options.open(path).with_context(|| format!("cannot create {}", path.display()))
        };
        let (mut meta, data) = (open(&paths.meta)?, open(&paths.data)?);
        let global = json!({
            "core:version": "1.2.0",
            "core:datatype": datatype(config.sample_format.into()),
            "core:sample_rate": config.sample_rate_hz,
            "core:hw": hardware,
            "core:recorder": "wmbus-rx",
        });
        let text = format!(
            "{{\n  \"global\": {global},\n  \"annotations\": [],\n  \"captures\": [{ENDING}"
        );
        meta.write_all(text.as_bytes()).with_context(|| cannot_write(&paths.meta))?;
        Ok(Self { paths, meta, data, config, samples_written: 0, next_sample: None })
    }

    /// Appends whole samples. Where they do not join the last ones, a new capture begins, and
    /// `time` is asked for the time of its first sample.
    pub fn write(
        &mut self,
        first_sample: u64,
        bytes: &[u8],
        time: impl FnOnce() -> Option<Timestamp>,
    ) -> anyhow::Result<()> {
        if self.next_sample != Some(first_sample) {
            let capture = Capture {
                sample_start: self.samples_written,
                global_index: Some(first_sample),
                frequency_hz: Some(self.config.center_hz),
                datetime: time().map(|time| format!("{time:.6}")),
                ..Capture::default()
            };
            self.append(&capture).with_context(|| cannot_write(&self.paths.meta))?;
        }
        self.data.write_all(bytes).with_context(|| cannot_write(&self.paths.data))?;
        let samples = (bytes.len() / self.config.sample_format.bytes_per_sample()) as u64;
        self.samples_written += samples;
        self.next_sample = Some(first_sample + samples);
        Ok(())
    }

    fn append(&mut self, capture: &Capture) -> anyhow::Result<()> {
        let comma = if self.next_sample.is_some() { "," } else { "" };
        let text = format!("{comma}\n    {}{ENDING}", serde_json::to_string(capture)?);
        let ending = self.meta.seek(SeekFrom::End(-(ENDING.len() as i64)))?;
        ensure!(
            ending + text.len() as u64 <= Meta::LONGEST_BYTES,
            "it lists as many captures as can be replayed"
        );
        let written = self.meta.write_all(text.as_bytes());
        if written.is_err() {
            // On a full disk the old ending still has its room.
            self.meta.set_len(ending)?;
            self.meta.seek(SeekFrom::End(0))?;
            self.meta.write_all(ENDING.as_bytes())?;
        }
        Ok(written?)
    }
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write to {}", path.display())
}
