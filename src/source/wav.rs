//! The header of a WAV or RF64 file with I and Q as its two channels.
//!
//! hound interprets the format chunk. The other chunks are walked here, because hound believes the
//! stated length of the data, which recorders often get wrong, and skips the centre frequency.

use std::io::{self, Read, Seek, SeekFrom};

use super::encoding::Kind;
use super::{Description, Encoding};

/// The most that may come before the samples, or be taken for chunks after them.
const LONGEST_METADATA: u64 = 1 << 20;

/// Why a WAV header is of no use.
#[derive(Debug, thiserror::Error)]
pub(crate) enum WavError {
    #[error("the WAV header is cut short")]
    Truncated,
    #[error("the WAV file has no samples within its first megabyte")]
    NoData,
    #[error("the WAV header is not usable ({0})")]
    Format(String),
    #[error("the WAV file has {0} channel(s), but IQ needs two; record baseband, not audio")]
    Channels(u16),
    #[error(transparent)]
    Io(io::Error),
}

impl From<io::Error> for WavError {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::UnexpectedEof { Self::Truncated } else { Self::Io(error) }
    }
}

#[derive(Debug, PartialEq)]
pub(super) struct Header {
    pub description: Description,
    pub data_offset: u64,
    pub stated_data_bytes: u64,
}

pub(super) fn is_wav(head: &[u8]) -> bool {
    matches!(head.get(..4), Some(b"RIFF" | b"RF64" | b"BW64")) && head.get(8..12) == Some(b"WAVE")
}

/// Reads from the first byte of the file up to the first sample.
pub(super) fn read_header(mut reader: impl Read) -> Result<Header, WavError> {
    reader.read_exact(&mut [0; 12])?;
    let (mut offset, mut format, mut center_hz, mut long_length) = (12, None, None, None);
    loop {
        let (id, length) = read_chunk_head(&mut reader)?;
        offset += 8;
        if &id == b"data" {
            let no_format = || WavError::Format("no format chunk".to_owned());
            return Ok(Header {
                description: Description { center_hz, ..format.ok_or_else(no_format)? },
                data_offset: offset,
                stated_data_bytes: long_length.unwrap_or(length),
            });
        }
        let padded = length.next_multiple_of(2);
        offset += padded;
        if offset > LONGEST_METADATA {
            return Err(WavError::NoData);
        }
        let mut body = vec![0; padded as usize];
        reader.read_exact(&mut body)?;
        match &id {
            b"fmt " => format = Some(describe_format(&body)?),
            b"ds64" => long_length = bytes_at(&body, 8).map(u64::from_le_bytes),
            b"auxi" => center_hz = auxi_center_hz(&body),
            _ => {}
        }
    }
}

fn read_chunk_head(mut reader: impl Read) -> io::Result<([u8; 4], u64)> {
    let (mut id, mut length) = ([0; 4], [0; 4]);
    reader.read_exact(&mut id)?;
    reader.read_exact(&mut length)?;
    Ok((id, u32::from_le_bytes(length).into()))
}

fn bytes_at<const N: usize>(body: &[u8], offset: usize) -> Option<[u8; N]> {
    body.get(offset..)?.first_chunk().copied()
}

fn describe_format(body: &[u8]) -> Result<Description, WavError> {
    const EXTENSIBLE: [u8; 2] = [0xFE, 0xFF];
    let used = &body[..body.len().min(if body.starts_with(&EXTENSIBLE) { 40 } else { 16 })];
    let length = (used.len() as u32).to_le_bytes();
    let empty_file = [b"RIFF\0\0\0\0WAVEfmt ", &length[..], used, b"data\0\0\0\0"].concat();
    let reader = hound::WavReader::new(empty_file.as_slice());
    let spec = reader.map_err(|error| WavError::Format(error.to_string()))?.spec();
    if spec.channels != 2 {
        return Err(WavError::Channels(spec.channels));
    }
    // Values narrower than their container fill it from the top, so the container sets the scale.
    let rail_bytes = usize::from(bytes_at(used, 12).map_or(0, u16::from_le_bytes) / 2);
    let kind = match (spec.sample_format, rail_bytes) {
        (hound::SampleFormat::Float, 4 | 8) => Kind::Float,
        (hound::SampleFormat::Int, 1) => Kind::Unsigned,
        (hound::SampleFormat::Int, 2..=4) => Kind::Signed,
        _ => return Err(WavError::Format(format!("values of {rail_bytes} bytes"))),
    };
    Ok(Description {
        sample_rate_hz: Some(spec.sample_rate.into()),
        encoding: Some(Encoding { kind, rail_bytes, big_endian: false }),
        ..Description::default()
    })
}

/// SpectraVue, HDSDR and SDRuno put the centre after two 16-byte times that begin with the year.
/// SDR Console puts XML under the same id.
fn auxi_center_hz(body: &[u8]) -> Option<f64> {
    let year = u16::from_le_bytes(bytes_at(body, 0)?);
    let center_hz = u32::from_le_bytes(bytes_at(body, 32)?);
    ((1970..2200).contains(&year) && center_hz > 0).then_some(center_hz.into())
}

impl Header {
    /// The bytes of samples in a file. The stated length is believed only if nothing but
    /// well-formed chunks follows it.
    pub fn data_bytes(&self, mut file: impl Read + Seek, file_bytes: u64) -> io::Result<u64> {
        let present = file_bytes.saturating_sub(self.data_offset);
        let beyond = present.saturating_sub(self.stated_data_bytes);
        if !(8..=LONGEST_METADATA).contains(&beyond) {
            return Ok(present);
        }
        let mut offset = self.data_offset + self.stated_data_bytes;
        while offset + 8 <= file_bytes {
            file.seek(SeekFrom::Start(offset))?;
            let (id, length) = read_chunk_head(&mut file)?;
            if !id.iter().all(|byte| byte.is_ascii_alphanumeric() || b" _".contains(byte)) {
                return Ok(present);
            }
            offset += 8 + length.next_multiple_of(2);
        }
        Ok(if offset.abs_diff(file_bytes) <= 1 { self.stated_data_bytes } else { present })
    }
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use proptest::prelude::*;
    use wmbus_dsp::SampleFormat;

    use super::*;

    fn chunk(id: &[u8], length: u32, body: &[u8]) -> Vec<u8> {
        [id, &length.to_le_bytes(), body].concat()
    }

    /// 16-bit at 1 MS/s.
    fn wav(channels: u8, chunks: &[Vec<u8>]) -> Vec<u8> {
        let (rate, byte_rate) = (1_000_000_u32, 2_000_000 * u32::from(channels));
        let format = [
            [1, 0, channels, 0],
            rate.to_le_bytes(),
            byte_rate.to_le_bytes(),
            [2 * channels, 0, 16, 0],
        ];
        [b"RIFF\0\0\0\0WAVE".to_vec(), chunk(b"fmt ", 16, &format.concat()), chunks.concat()]
            .concat()
    }

    fn data_bytes(file: &[u8]) -> u64 {
        read_header(file).unwrap().data_bytes(Cursor::new(file), file.len() as u64).unwrap()
    }

    #[test]
    fn rate_format_and_centre_are_read_past_odd_chunks() {
        let mut auxi = [0; 68];
        auxi[..2].copy_from_slice(&2026_u16.to_le_bytes());
        auxi[32..36].copy_from_slice(&868_950_000_u32.to_le_bytes());
        let file = wav(
            2,
            &[chunk(b"JUNK", 3, b"abc\0"), chunk(b"auxi", 68, &auxi), chunk(b"data", 0, b"")],
        );
        let header = read_header(file.as_slice()).unwrap();
        assert_eq!(header.data_offset, file.len() as u64);
        let Description { sample_rate_hz, center_hz, encoding, .. } = header.description;
        assert_eq!((sample_rate_hz, center_hz), (Some(1e6), Some(868.95e6)));
        assert_eq!(encoding, Some(SampleFormat::Cs16.into()));
    }

    #[test]
    fn a_wrong_length_loses_no_samples() {
        for stated in [0, 3, 200, 400, 4000, u32::MAX] {
            assert_eq!(data_bytes(&wav(2, &[chunk(b"data", stated, &[b'a'; 400])])), 400);
        }
    }

    #[test]
    fn chunks_after_the_data_are_not_samples() {
        let file = wav(2, &[chunk(b"data", 400, &[0; 400]), chunk(b"LIST", 5, b"INFO!\0")]);
        assert_eq!(data_bytes(&file), 400);
    }

    #[test]
    fn audio_and_cut_headers_are_named() {
        let mono = wav(1, &[chunk(b"data", 0, b"")]);
        assert!(matches!(read_header(mono.as_slice()), Err(WavError::Channels(1))));
        assert!(matches!(read_header(&mono[..30]), Err(WavError::Truncated)));
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_damaged_header_gives_an_error_or_a_length_within_the_file(
            damage in proptest::collection::vec((0..60_usize, any::<u8>()), 1..4),
        ) {
            let mut file = wav(2, &[chunk(b"data", 16, &[0; 32])]);
            for (at, byte) in damage {
                file[at] = byte;
            }
            if let Ok(header) = read_header(file.as_slice()) {
                prop_assert!(header.data_offset + data_bytes(&file) <= file.len() as u64);
            }
        }
    }
}
