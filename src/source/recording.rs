//! Opens a recording or stdin, and works out what its samples are.
//!
//! Flags count first, then the header, then the file's name and, for stdin alone, the defaults.

use std::fs::File;
use std::io::{self, Cursor, IsTerminal, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use wmbus_dsp::{Config, ConfigError, SampleFormat};
use wmbus_files::text;

use super::clock::{Anchor, Arrivals};
use super::samples::{Piece, Samples};
use super::sigmf::{self, Meta, MetaError, Pair};
use super::wav::{self, WavError};
use super::{
    Clock, Description, Encoding, Input, Notifier, StartTime, Stream, describe_name, format_name,
    widen_pipe,
};
use crate::pipeline::Pace;

/// What rtl-wmbus expects of `rtl_sdr`, and so what most people's pipes carry.
pub(crate) const STDIN_RATE_HZ: f64 = 1.6e6;
pub(crate) const STDIN_CENTER_HZ: f64 = 868.95e6;

/// Enough of a file to tell its type. A pipe is not kept waiting for more than a WAV signature.
const FILE_HEAD_BYTES: u64 = 512;
const PIPE_HEAD_BYTES: u64 = 12;

const SIGNATURES: [(&[u8], &str); 10] = [
    (b"\x1F\x8B\x08", "a gzip archive; unpack it first"),
    (b"\xFD7zXZ\0", "an xz archive; unpack it first"),
    (b"\x28\xB5\x2F\xFD", "a zstd archive; unpack it first"),
    (b"PK\x03\x04", "a zip archive; unpack it first"),
    (b"7z\xBC\xAF\x27\x1C", "a 7z archive; unpack it first"),
    (b"fLaC", "a FLAC file; convert it to WAV first"),
    (b"\x89PNG\r\n", "a PNG picture"),
    (b"%PDF-", "a PDF document"),
    (b"\x7FELF\x02", "a program"),
    (b"SQLite format", "an SQLite database"),
];

/// Why a recording cannot be received.
#[derive(Debug, thiserror::Error)]
pub(crate) enum RecordingError {
    #[error("{0}")]
    Io(io::Error),
    #[error("cannot open {path}, which belongs to it: {1}", path = .0.display())]
    Companion(PathBuf, io::Error),
    #[error("it is empty: there are no samples")]
    Empty,
    #[error(
        "it is a terminal; pipe samples in, as in `rtl_sdr -f 868.95M -s 1.6M - | wmbus-rx replay -`"
    )]
    Terminal,
    #[error("this is not IQ samples but {0}")]
    WrongType(&'static str),
    #[error("neither a header nor the file's name gives {0}")]
    Unknown(String),
    #[error(transparent)]
    Wav(#[from] WavError),
    #[error(transparent)]
    Sigmf(#[from] MetaError),
    #[error(transparent)]
    Receiver(#[from] ConfigError),
}

impl From<io::Error> for RecordingError {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

/// A file or pipe at its first sample.
struct Opened {
    reader: Box<dyn Read + Send>,
    pace: Pace,
    /// How much a pipe holds, or 0 if that is not known.
    pipe_bytes: usize,
    /// What flags and header say.
    description: Description,
    pieces: Vec<Piece>,
    anchors: Vec<Anchor>,
    warnings: Vec<String>,
}

impl Opened {
    fn pipe(reader: impl Read + Send + 'static, description: Description) -> Self {
        let (reader, pieces) = (Box::new(reader), vec![Piece::Samples(u64::MAX)]);
        Self {
            reader,
            pace: Pace::Pipe,
            pipe_bytes: 0,
            description,
            pieces,
            anchors: Vec::new(),
            warnings: Vec::new(),
        }
    }

    fn warning(mut self, warning: Option<String>) -> Self {
        self.warnings.extend(warning);
        self
    }

    fn file(file: File, description: Description, pieces: Vec<Piece>) -> Self {
        Self { pace: Pace::File, pieces, ..Self::pipe(file, description) }
    }
}

/// `path` as messages call it.
pub(crate) fn display_name(path: &Path) -> String {
    if path == Path::new("-") { "stdin".to_owned() } else { path.display().to_string() }
}

/// Opens a recording, or stdin for `-`. What is `given` overrides what the recording says.
pub(crate) fn open_recording(path: &Path, given: Description) -> Result<Input, RecordingError> {
    if path == Path::new("-") {
        return open_stdin(given);
    }
    let mut opened = if path.extension().is_some_and(|end| end == "sigmf") && path.is_file() {
        open_sigmf_archive(path, given)?
    } else if Pair::is_named_by(path) || !path.exists() && Pair::of(path).meta.exists() {
        open_sigmf_pair(path, given)?
    } else {
        open_plain(File::open(path)?, given)?
    };
    let named = describe_name(&path.file_name().unwrap_or_default().to_string_lossy());
    let start = named.start.filter(|_| opened.anchors.is_empty());
    opened.description = opened.description.or(Description { start, ..named });
    into_input(display_name(path), opened)
}

/// Opens stdin as fresh samples of a known kind, with no look at their first bytes.
pub(crate) fn open_raw_stdin(config: Config) -> Result<Input, RecordingError> {
    let description = Description {
        sample_rate_hz: Some(config.sample_rate_hz),
        center_hz: Some(config.center_hz),
        encoding: Some(config.sample_format.into()),
        start: Some(StartTime::Now),
    };
    let stdin = stdin_file()?;
    let pipe_bytes = widen_pipe(&stdin);
    into_input("stdin".to_owned(), Opened { pipe_bytes, ..Opened::pipe(stdin, description) })
}

fn open_stdin(given: Description) -> Result<Input, RecordingError> {
    let mut opened = open_plain(stdin_file()?, given)?;
    let known = opened.description;
    let defaults = [
        (known.encoding.is_none(), format_name(SampleFormat::Cu8).to_owned(), "--sample-format"),
        (known.sample_rate_hz.is_none(), format!("{} MS/s", STDIN_RATE_HZ / 1e6), "--rate"),
        (known.center_hz.is_none(), format!("{} MHz", STDIN_CENTER_HZ / 1e6), "--center"),
    ];
    let (values, flags): (Vec<_>, Vec<_>) =
        defaults.into_iter().filter(|row| row.0).map(|(_, value, flag)| (value, flag)).unzip();
    if !values.is_empty() {
        let (values, flags) = (values.join(", "), flags.join(", "));
        opened.warnings.push(format!("assuming {values} (change with {flags})"));
    }
    opened.description = known.or(Description {
        sample_rate_hz: Some(STDIN_RATE_HZ),
        center_hz: Some(STDIN_CENTER_HZ),
        encoding: Some(SampleFormat::Cu8.into()),
        start: None,
    });
    into_input("stdin".to_owned(), opened)
}

/// Stdin as a file, which has no buffer and tells whether it is a pipe.
fn stdin_file() -> Result<File, RecordingError> {
    if io::stdin().is_terminal() {
        return Err(RecordingError::Terminal);
    }
    #[cfg(unix)]
    let owned = std::os::fd::AsFd::as_fd(&io::stdin()).try_clone_to_owned();
    #[cfg(windows)]
    let owned = std::os::windows::io::AsHandle::as_handle(&io::stdin()).try_clone_to_owned();
    Ok(owned?.into())
}

/// Raw samples or WAV, told apart by their first bytes.
fn open_plain(mut file: File, given: Description) -> Result<Opened, RecordingError> {
    let metadata = file.metadata()?;
    let is_whole_file = metadata.is_file() && file.stream_position()? == 0;
    let mut head = Vec::new();
    let head_bytes = if is_whole_file { FILE_HEAD_BYTES } else { PIPE_HEAD_BYTES };
    (&file).take(head_bytes).read_to_end(&mut head)?;
    if head.is_empty() {
        return Err(RecordingError::Empty);
    }
    let doubt = match (other_type(&head), given.encoding) {
        (Some(kind), None) => return Err(RecordingError::WrongType(kind)),
        (kind, _) => kind.map(|kind| format!("it looks like {kind}")),
    };
    let is_wav = wav::is_wav(&head);
    if !is_whole_file {
        let pipe_bytes = widen_pipe(&file);
        let mut reader = Cursor::new(head).chain(file);
        let header = is_wav.then(|| wav::read_header(&mut reader)).transpose()?;
        let stated = header.map(|header| header.description).unwrap_or_default();
        return Ok(Opened { pipe_bytes, ..Opened::pipe(reader, given.or(stated)) }.warning(doubt));
    }
    file.rewind()?;
    if !is_wav {
        let opened = Opened::file(file, given, vec![Piece::Samples(metadata.len())]);
        return Ok(opened.warning(doubt));
    }
    let header = wav::read_header(&file)?;
    let (stated, present) = (header.stated_data_bytes, header.data_bytes(&file, metadata.len())?);
    file.seek(SeekFrom::Start(header.data_offset))?;
    let cause = if present < stated { "it is cut short" } else { "all are read" };
    let warning = (present != stated).then(|| {
        format!("the WAV header states {stated} bytes of samples, but there are {present}: {cause}")
    });
    let opened = Opened::file(file, given.or(header.description), vec![Piece::Samples(present)]);
    Ok(opened.warning(warning))
}

/// What a file is, if it is plainly not samples.
fn other_type(head: &[u8]) -> Option<&'static str> {
    let is_text = head.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace())
        && (head.len() > PIPE_HEAD_BYTES as usize || head.ends_with(b"\n"))
        && head.iter().any(u8::is_ascii_alphanumeric);
    let signed = SIGNATURES.iter().find(|(signature, _)| head.starts_with(signature));
    let text = "text; telegrams in hex are read by `wmbus-rx decode`";
    signed.map(|(_, kind)| *kind).or(is_text.then_some(text))
}

fn open_sigmf_pair(path: &Path, given: Description) -> Result<Opened, RecordingError> {
    let open = |member: &Path| {
        File::open(member).map_err(|error| match member == path {
            true => RecordingError::Io(error),
            false => RecordingError::Companion(member.to_owned(), error),
        })
    };
    let pair = Pair::of(path);
    // Flags can stand in for metadata that has been lost.
    if path == pair.data && given.encoding.is_some() && !pair.meta.exists() {
        return open_plain(open(path)?, given);
    }
    let meta = read_meta(open(&pair.meta)?)?;
    // The data file has to lie beside its metadata.
    let dataset = meta.dataset().and_then(|name| Path::new(name).file_name());
    let data = open(&dataset.map_or(pair.data, |name| pair.meta.with_file_name(name)))?;
    let data_bytes = data.metadata()?.len();
    open_sigmf(&meta, data, data_bytes, given)
}

fn open_sigmf_archive(path: &Path, given: Description) -> Result<Opened, RecordingError> {
    let mut file = File::open(path)?;
    let file_bytes = file.metadata()?.len();
    if file_bytes == 0 {
        return Err(RecordingError::Empty);
    }
    let members = sigmf::find_members(&file)??;
    file.seek(SeekFrom::Start(members.meta.start))?;
    let meta = read_meta((&file).take(members.meta.end - members.meta.start))?;
    file.seek(SeekFrom::Start(members.data.start))?;
    let data_end = members.data.end.min(file_bytes);
    let opened = open_sigmf(&meta, file, data_end - members.data.start, given)?;
    let cut = (data_end < members.data.end).then(|| "the archive is cut short".to_owned());
    Ok(opened.warning(cut))
}

fn read_meta(reader: impl Read) -> Result<Meta, RecordingError> {
    let mut bytes = Vec::new();
    if reader.take(Meta::LONGEST_BYTES + 1).read_to_end(&mut bytes)? as u64 > Meta::LONGEST_BYTES {
        return Err(MetaError::TooLong.into());
    }
    Ok(Meta::parse(&text::decode(&bytes).map_err(MetaError::Text)?)?)
}

fn open_sigmf(
    meta: &Meta,
    data: File,
    data_bytes: u64,
    given: Description,
) -> Result<Opened, RecordingError> {
    let description = meta.complete(given)?;
    let encoding = description.encoding.ok_or_else(|| unknown(description))?;
    let (pieces, anchors) = meta.layout(encoding, data_bytes)?;
    let is_cut_short = pieces.last() == Some(&Piece::Samples(0));
    let warning = is_cut_short.then(|| "the samples end before the last capture".to_owned());
    let opened = Opened { anchors, ..Opened::file(data, description, pieces) };
    Ok(opened.warning(warning).warning(meta.time_warning().filter(|_| given.start.is_none())))
}

fn into_input(name: String, opened: Opened) -> Result<Input, RecordingError> {
    let Opened { reader, pace, pipe_bytes, description, pieces, anchors, warnings } = opened;
    if !pieces.iter().any(|piece| matches!(piece, Piece::Samples(1..))) {
        return Err(RecordingError::Empty);
    }
    let (Some(rate_hz), Some(center_hz), Some(encoding)) =
        (description.sample_rate_hz, description.center_hz, description.encoding)
    else {
        return Err(unknown(description));
    };
    let config = Config::new(rate_hz, center_hz, encoding.format());
    config.channels_hz()?;

    let clock = match description.start {
        Some(StartTime::At(time)) => Clock::new(rate_hz, vec![Anchor { sample: 0, time }]),
        _ => Clock::new(rate_hz, anchors),
    };
    let arrivals = match (description.start, pace) {
        (Some(StartTime::Now), _) => Some(Arrivals::live(&clock, config)),
        (None, Pace::Pipe) => Some(Arrivals::if_in_real_time(&clock, config)),
        _ => None,
    };
    let (notifier, notices) = Notifier::new();
    for warning in warnings {
        notifier.tell(format!("{name}: {warning}"));
    }
    let total_samples = (pace == Pace::File).then(|| total_samples(&pieces, encoding));
    let samples = Samples::new(name.clone(), reader, pace, encoding, pieces, notifier);
    let source = Box::new(samples.with_backlog(pipe_bytes));
    let stream = Stream { source, arrivals };
    Ok(Input {
        name,
        config,
        total_samples,
        radio: None,
        clock,
        notices,
        stream,
        forwards_samples: false,
    })
}

fn total_samples(pieces: &[Piece], encoding: Encoding) -> u64 {
    let samples = |piece: &Piece| match *piece {
        Piece::Samples(bytes) => bytes / encoding.bytes_per_sample() as u64,
        Piece::Gap(samples) => samples,
        Piece::Skip(_) => 0,
    };
    pieces.iter().map(samples).sum()
}

fn unknown(known: Description) -> RecordingError {
    let needs = [
        (known.sample_rate_hz.is_none(), "the sample rate", "--rate 1600k"),
        (known.center_hz.is_none(), "the centre frequency", "--center 868.95M"),
        (known.encoding.is_none(), "the sample format", "--sample-format cu8"),
    ];
    let (facts, flags): (Vec<_>, Vec<_>) =
        needs.into_iter().filter(|row| row.0).map(|(_, fact, flag)| (fact, flag)).unzip();
    RecordingError::Unknown(format!("{}; add for example {}", facts.join(" or "), flags.join(" ")))
}
