//! Maximum-likelihood decoding with a ratio test: decides what a frame says, and whether that is certain
//! enough to bill someone for. Every reason to refuse one is a [`Refusal`], and is decided in this file.
//!
//! A CRC that holds is not proof. One codeword in 65,536 passes by chance, and in a block of format B
//! any two wrong bits 151 apart do. So the likeliest codeword that passes is accepted only if no other
//! comes close. The LLRs that say so hold for noise, and the other rules look for signs of anything else.

use std::ops::Range;

use super::list_decoder::{BlockList, Codeword, ListDecoder, TooManyCodewords};
use crate::link::{self, FrameFormat};
use crate::model::{Detection, MAX_LLR_NATS, SoftDecisions, Word};

/// The shortest frame, and in format A the block that vouches for the L-field.
pub(crate) const FIRST_BLOCK_BYTES: usize = link::HEADER_BYTES + link::CRC_BYTES;

/// How much less likely than the hard decisions a corrected block may be.
const MAX_CORRECTION_NATS: f32 = 9.0;

/// How much less likely every other codeword with a good CRC must be: e¹⁴ is 1.2 million.
const MIN_MARGIN_NATS: f32 = 14.0;

const _: () = assert!(
    MAX_CORRECTION_NATS + MIN_MARGIN_NATS <= MAX_LLR_NATS,
    "the soft decisions must offer every codeword within the margin"
);

/// Noise seldom moves the tracked timing further, and a slip bends it by half a chip or more.
const MAX_JITTER_CHIPS: f64 = 0.3;

/// Mode C allows a clock error of 100 ppm, and the radio's crystal adds its own.
const MAX_CLOCK_ERROR: f64 = 300e-6;

/// In steady noise, no two stretches of so many words differ in signal-to-noise ratio by this factor (6 dB).
const STRETCH_WORDS: usize = 12;
const MAX_SNR_SPREAD: f32 = 4.0;

/// Above this signal-to-noise ratio in a chip (10.5 dB), noise hardly ever turns one.
const ERROR_FREE_CHIP_SNR: f32 = 11.2;

/// A word is overpowered below this signal-to-noise ratio in a chip (3 dB), if most of its frame has
/// [`MAX_SNR_SPREAD`] times as much.
const OVERPOWERED_CHIP_SNR: f32 = 2.0;

/// Why soft decisions give no frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Refusal {
    /// No frame has the length that the L-field gives, or a correction has changed it.
    Length,
    /// No codeword with a good CRC lies within [`MAX_CORRECTION_NATS`].
    NoCodeword,
    /// Another codeword with a good CRC lies within [`MIN_MARGIN_NATS`] of the best.
    CloseSecond,
    /// The list decoder could not rule that out.
    TooManyCodewords,
    /// The block may be another one that a slip of the timing has shifted.
    CyclicShift,
    /// A bare header in format B is also the first block of a frame in format A, with the same CRC.
    /// Only the sync word tells them apart, and it was not flawless.
    AmbiguousFormat,
    /// A block was corrected in a baseband that holds the errors of a frame that was subtracted
    /// unverified. They look as certain as right chips, so the correction gave them more chances to pass.
    UnverifiedCancellation,

    // A block needs a correction, and these forbid one.
    /// The user wants none.
    CorrectionOff,
    /// Two words in a row lie under something about as strong as the frame, and may be that one's.
    Overpowered,

    // A line code exposes the errors behind these, so they forbid a correction only in NRZ.
    /// The tracker may have gained or lost a chip. A run of equal bits has no edge to keep time by.
    UnsteadyClock,
    /// The errors of tone strengths depend on the chips around them, which their LLRs leave out.
    NonCoherent,
    /// The noise varies along the frame, and another transmitter's bits look as certain as right ones.
    UnevenNoise,
    /// The frame is too strong for noise to have caused the error. In format B one such bit is enough:
    /// a correction 151 bits away from it passes the CRC.
    StrongFormatB,
}

impl From<TooManyCodewords> for Refusal {
    fn from(_: TooManyCodewords) -> Self {
        Self::TooManyCodewords
    }
}

/// What bears on a frame and does not show in its soft decisions.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Circumstances {
    pub may_correct: bool,
    pub follows_unverified_cancellation: bool,
    pub is_sync_flawless: bool,
}

/// A frame whose blocks were all accepted.
#[derive(Debug)]
pub(crate) struct DecodedFrame<'a> {
    /// As it was sent, which is certain enough to subtract it.
    pub air: &'a [u8],
    /// What may be reported.
    pub verified: Result<VerifiedFrame, Refusal>,
}

#[derive(Debug, PartialEq)]
pub(crate) struct VerifiedFrame {
    /// Without CRCs.
    pub bytes: Vec<u8>,
    pub is_corrected: bool,
}

#[derive(Default)]
pub(crate) struct Decoder {
    list_decoder: ListDecoder,
    air: Vec<u8>,
}

impl Decoder {
    /// The bytes on air of the frame whose first [`FIRST_BLOCK_BYTES`] are in `soft`. In format A their
    /// CRC must pass, however close the next codeword is: they are verified again with the rest.
    pub fn length(
        &mut self,
        soft: &SoftDecisions,
        circumstances: Circumstances,
    ) -> Result<usize, Refusal> {
        let format = soft.framing.framing.format;
        self.air.clear();
        self.air.extend(soft.bytes());
        let syndrome = link::syndrome(&self.air);
        if format == FrameFormat::A && syndrome != 0 {
            refuse_if(!circumstances.may_correct, Refusal::CorrectionOff)?;
            let list = self.list_decoder.list(soft, &(0..self.air.len()), MAX_CORRECTION_NATS)?;
            let best = list.likeliest(syndrome, MAX_CORRECTION_NATS, None)?;
            list.apply(&best.ok_or(Refusal::NoCodeword)?, &mut self.air);
        }
        format.air_bytes(self.air[0]).ok_or(Refusal::Length)
    }

    /// The frame that fills `soft`.
    pub fn decode(
        &mut self,
        soft: &SoftDecisions,
        circumstances: Circumstances,
    ) -> Result<DecodedFrame<'_>, Refusal> {
        let format = soft.framing.framing.format;
        self.air.clear();
        self.air.extend(soft.bytes());
        let air_bytes = self.air.len();
        let is_bare_header = format == FrameFormat::B && air_bytes == FIRST_BLOCK_BYTES;
        refuse_if(is_bare_header && !circumstances.is_sync_flawless, Refusal::AmbiguousFormat)?;
        let mut is_corrected = false;
        for block in format.blocks(air_bytes) {
            is_corrected |= self.decode_block(soft, block, circumstances)?;
        }
        let stripped = link::strip_crcs(&self.air, format).filter(|(_, used)| *used == air_bytes);
        let (bytes, _) = stripped.ok_or(Refusal::Length)?;
        let is_provisional = is_corrected && circumstances.follows_unverified_cancellation;
        let verified = refuse_if(is_provisional, Refusal::UnverifiedCancellation);
        Ok(DecodedFrame {
            air: &self.air,
            verified: verified.map(|()| VerifiedFrame { bytes, is_corrected }),
        })
    }

    /// Makes the `block` of bytes pass its CRC. Returns whether that took a correction.
    fn decode_block(
        &mut self,
        soft: &SoftDecisions,
        block: Range<usize>,
        circumstances: Circumstances,
    ) -> Result<bool, Refusal> {
        let syndrome = link::syndrome(&self.air[block.clone()]);
        let (list, best) = if syndrome == 0 {
            (self.list_decoder.list(soft, &block, MIN_MARGIN_NATS)?, Codeword::default())
        } else {
            refuse_if(!circumstances.may_correct, Refusal::CorrectionOff)?;
            check_errors_are_from_noise(soft, &block)?;
            let list = self.list_decoder.list(soft, &block, MAX_LLR_NATS)?;
            (list, list.likeliest(syndrome, MAX_CORRECTION_NATS, None)?.ok_or(Refusal::NoCodeword)?)
        };
        let second = list.likeliest(syndrome, best.llr_nats + MIN_MARGIN_NATS, Some(best))?;
        refuse_if(second.is_some(), Refusal::CloseSecond)?;
        list.apply(&best, &mut self.air);
        refuse_if(may_be_shifted(soft, &self.air, &block, (list, &best)), Refusal::CyclicShift)?;
        Ok(syndrome != 0)
    }
}

fn refuse_if(condition: bool, refusal: Refusal) -> Result<(), Refusal> {
    if condition { Err(refusal) } else { Ok(()) }
}

fn check_errors_are_from_noise(soft: &SoftDecisions, block: &Range<usize>) -> Result<(), Refusal> {
    refuse_if(is_overpowered(soft, block), Refusal::Overpowered)?;
    if soft.framing.is_balanced {
        return Ok(());
    }
    refuse_if(has_unsteady_clock(soft), Refusal::UnsteadyClock)?;
    refuse_if(soft.detection == Detection::NonCoherent, Refusal::NonCoherent)?;
    // Counting from both ends leaves no word out.
    let stretches =
        soft.words.chunks_exact(STRETCH_WORDS).chain(soft.words.rchunks_exact(STRETCH_WORDS));
    let snrs = stretches.map(|stretch| chip_snr(soft, stretch));
    let (worst, best) = (snrs.clone().fold(f32::MAX, f32::min), snrs.fold(0.0, f32::max));
    refuse_if(best >= MAX_SNR_SPREAD * worst, Refusal::UnevenNoise)?;
    let is_format_b = soft.framing.framing.format == FrameFormat::B;
    refuse_if(is_format_b && best > ERROR_FREE_CHIP_SNR, Refusal::StrongFormatB)
}

fn chip_snr(soft: &SoftDecisions, words: &[Word]) -> f32 {
    let power: f32 = words.iter().map(|word| word.amplitude.powi(2)).sum();
    soft.framing.chip_samples * power / words.iter().map(|word| word.noise).sum::<f32>()
}

fn is_overpowered(soft: &SoftDecisions, block: &Range<usize>) -> bool {
    let is_low = |word: &[Word]| chip_snr(soft, word) < OVERPOWERED_CHIP_SNR;
    let is_clear = |word: &&[Word]| chip_snr(soft, word) > MAX_SNR_SPREAD * OVERPOWERED_CHIP_SNR;
    soft.words[2 * block.start..2 * block.end].windows(2).any(|pair| pair.chunks(1).all(is_low))
        && 2 * soft.words.chunks(1).filter(is_clear).count() > soft.words.len()
}

/// Whether the timing strays from that of a crystal.
fn has_unsteady_clock(&SoftDecisions { framing, words, .. }: &SoftDecisions) -> bool {
    let [first, .., last] = words else { return false };
    let chips_to = |word: &Word| (word.position - first.position) / f64::from(framing.chip_samples);
    let (steps, tracked) = ((words.len() - 1) as f64, chips_to(last));
    let nominal = steps * framing.word_chips.len() as f64;
    let is_bent = (0_u16..).zip(words).any(|(n, word)| {
        (chips_to(word) - tracked * f64::from(n) / steps).abs() > MAX_JITTER_CHIPS
    });
    is_bent || (tracked - nominal).abs() > MAX_JITTER_CHIPS + MAX_CLOCK_ERROR * nominal
}

/// The CRC is cyclic. In NRZ, a block that slips in its opening run of equal bits still passes, once one
/// of the two bits where data and CRC meet is changed too. So no correction may change them, and after a
/// possible slip they must have no alternative.
fn may_be_shifted(
    soft: &SoftDecisions,
    air: &[u8],
    block: &Range<usize>,
    (list, accepted): (BlockList, &Codeword),
) -> bool {
    let crc_word = 2 * (block.end - link::CRC_BYTES);
    let seam = [(crc_word - 1, 0b0001), (crc_word, 0b1000)];
    let is_at_seam =
        |(word, flips): (usize, u8)| seam.iter().any(|&(at, bit)| word == at && flips & bit != 0);
    !soft.framing.is_balanced
        && matches!(air[block.start], 0x00 | 0xFF)
        && (list.flips(accepted).any(is_at_seam)
            || list.all_flips().any(is_at_seam) && has_unsteady_clock(soft))
}
