//! Tables of soft decisions written by hand: one for each way to accept or refuse a frame.

use super::list_decoder::ListDecoder;
use super::verify::{Circumstances, Decoder, Refusal};
use crate::link::{self, FrameFormat};
use crate::mode::FAST;
use crate::model::{Detection, NO_ADVANCE, Plan, SoftDecisions, Word};

/// Indices into the framings.
const T1: usize = 0;
const C1_A: usize = 1;
const C1_B: usize = 2;

/// The log-likelihood of each hard decision. That of other values is 0 unless a test says otherwise.
const CERTAIN_NATS: f32 = 100.0;

struct Table {
    plan: Plan,
    framing: usize,
    frame: Vec<u8>,
    words: Vec<Word>,
    detection: Detection,
    circumstances: Circumstances,
}

impl Table {
    /// A frame of `bytes` whose words are all right and certain, in noise 9 dB under a chip.
    fn new(framing: usize, bytes: u8) -> Self {
        Self::of(
            framing,
            (0..bytes).map(|n| if n == 0 { bytes - 1 } else { n.wrapping_mul(37) }).collect(),
        )
    }

    fn of(framing: usize, frame: Vec<u8>) -> Self {
        let plan = Plan::new(&FAST);
        let row = plan.framings[framing].framing;
        let air = link::add_crcs(&frame, row.format).unwrap();
        let word = |(n, nibble): (usize, u8)| {
            let position = (4 * n * row.code.chips_per_word) as f64;
            let mut word = Word {
                nibble,
                position,
                weight: 1.0,
                amplitude: 1.0,
                noise: 0.5,
                advances: NO_ADVANCE,
                ..Word::default()
            };
            word.correlations.re[usize::from(nibble)] = CERTAIN_NATS;
            word
        };
        let words =
            air.iter().flat_map(|byte| [byte >> 4, byte & 15]).enumerate().map(word).collect();
        let circumstances = Circumstances {
            may_correct: true,
            follows_unverified_cancellation: false,
            is_sync_flawless: true,
        };
        Self { plan, framing, frame, words, detection: Detection::Coherent, circumstances }
    }

    /// Gives the value that differs from a word's by `flips` this LLR.
    fn with_alternative(mut self, word: usize, flips: u8, llr_nats: f32) -> Self {
        let word = &mut self.words[word];
        word.correlations.re[usize::from(word.nibble ^ flips)] = CERTAIN_NATS - llr_nats;
        self
    }

    /// Makes a word wrong by `flips`, and gives its right value this LLR.
    fn with_error(mut self, word: usize, flips: u8, llr_nats: f32) -> Self {
        self.words[word].nibble ^= flips;
        self.with_alternative(word, 0, 0.0).with_alternative(word, flips, llr_nats)
    }

    fn with(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }

    fn soft(&self) -> SoftDecisions<'_> {
        let framing = &self.plan.framings[self.framing];
        SoftDecisions {
            framing,
            detection: self.detection,
            words: &self.words,
            word_phase_noise: 0.0,
        }
    }

    /// Whether it took a correction. A frame must be the one that was sent.
    fn decode(&self) -> Result<bool, Refusal> {
        let verified = Decoder::default().decode(&self.soft(), self.circumstances)?.verified?;
        assert_eq!(verified.bytes, self.frame);
        Ok(verified.is_corrected)
    }
}

fn with_one_error(framing: usize) -> Table {
    Table::new(framing, 40).with_error(30, 0b0100, 2.0)
}

#[test]
fn right_words_are_accepted_and_likely_errors_corrected() {
    for framing in [T1, C1_A, C1_B] {
        assert_eq!(Table::new(framing, 40).decode(), Ok(false));
        assert_eq!(with_one_error(framing).with_error(41, 0b0011, 6.5).decode(), Ok(true));
        assert_eq!(
            with_one_error(framing).with_error(41, 0b0011, 7.5).decode(),
            Err(Refusal::NoCodeword)
        );
    }
}

#[test]
fn the_length_comes_from_a_corrected_header_and_must_be_legal() {
    let length = |table: Table| {
        let soft = SoftDecisions { words: &table.words[..24], ..table.soft() };
        Decoder::default().length(&soft, table.circumstances).ok()
    };
    assert_eq!(length(Table::new(T1, 40).with_error(0, 0b1000, 3.0)), FrameFormat::A.air_bytes(39));
    assert_eq!(length(Table::new(T1, 40).with_error(0, 0b1000, 30.0)), None);
    assert_eq!(length(Table::new(C1_B, 40).with_error(0, 0b0010, 30.0)), None);
    let cut = Table::new(T1, 40).with(|table| table.words.truncate(24));
    assert_eq!(cut.decode(), Err(Refusal::Length));
}

#[test]
fn two_weak_bits_151_apart_refuse_a_block_whose_crc_is_good() {
    let table = |llr_nats| {
        // Bit 80 is the first of word 20, and bit 231 the last of word 57.
        Table::new(C1_B, 40)
            .with_alternative(20, 0b1000, llr_nats)
            .with_alternative(57, 0b0001, llr_nats)
    };
    assert_eq!(table(6.9).decode(), Err(Refusal::CloseSecond));
    assert_eq!(table(7.1).decode(), Ok(false));
}

#[test]
fn a_block_with_too_many_weak_words_is_refused() {
    let table =
        (24..49).fold(Table::new(T1, 40), |table, word| table.with_alternative(word, 1, 3.0));
    assert_eq!(table.decode(), Err(Refusal::TooManyCodewords));
}

#[test]
fn a_bare_header_in_format_b_needs_a_flawless_sync_word() {
    assert_eq!(Table::new(C1_B, 10).decode(), Ok(false));
    let table = Table::new(C1_B, 10).with(|table| table.circumstances.is_sync_flawless = false);
    assert_eq!(table.decode(), Err(Refusal::AmbiguousFormat));
}

#[test]
fn each_sign_of_more_than_noise_forbids_a_correction_and_nothing_else() {
    type Change = fn(&mut Table);
    fn set_noise(words: &mut [Word], noise: f32) {
        words.iter_mut().for_each(|word| word.noise = noise);
    }
    let cases: [(Refusal, Change, &[usize]); 7] = [
        (Refusal::CorrectionOff, |it| it.circumstances.may_correct = false, &[T1, C1_A, C1_B]),
        (
            Refusal::UnverifiedCancellation,
            |it| it.circumstances.follows_unverified_cancellation = true,
            &[T1, C1_A, C1_B],
        ),
        (
            Refusal::Overpowered,
            |it| {
                set_noise(&mut it.words, 0.45);
                set_noise(&mut it.words[40..42], 3.0)
            },
            &[T1, C1_A, C1_B],
        ),
        (
            Refusal::UnsteadyClock,
            |it| it.words[50..].iter_mut().for_each(|word| word.position += 4.0),
            &[C1_A, C1_B],
        ),
        (Refusal::NonCoherent, |it| it.detection = Detection::NonCoherent, &[C1_A, C1_B]),
        (Refusal::UnevenNoise, |it| set_noise(&mut it.words[60..], 2.1), &[C1_A, C1_B]),
        (Refusal::StrongFormatB, |it| set_noise(&mut it.words, 0.3), &[C1_B]),
    ];
    for (refusal, change, framings) in cases {
        for framing in [T1, C1_A, C1_B] {
            let expected = if framings.contains(&framing) { Err(refusal) } else { Ok(true) };
            assert_eq!(
                with_one_error(framing).with(change).decode(),
                expected,
                "in framing {framing}"
            );
            assert_eq!(Table::new(framing, 40).with(change).decode(), Ok(false), "{refusal:?}");
        }
    }
}

#[test]
fn a_block_that_opens_with_a_run_is_not_corrected_where_data_and_crc_meet() {
    let table = |framing| Table::of(framing, [&[25; 10][..], &[0; 6], &[7; 10]].concat());
    // The second block has the words 24 to 59, and its CRC the last four.
    assert_eq!(table(C1_A).with_error(56, 0b1000, 1.0).decode(), Err(Refusal::CyclicShift));
    assert_eq!(table(C1_A).with_error(56, 0b0100, 1.0).decode(), Ok(true));
    assert_eq!(table(T1).with_error(56, 0b1000, 1.0).decode(), Ok(true));
    let slipped = |it: &mut Table| it.words[30..].iter_mut().for_each(|word| word.position += 4.0);
    let weak_seam = || table(C1_A).with_alternative(55, 0b0001, 10.0);
    assert_eq!(weak_seam().decode(), Ok(false));
    assert_eq!(weak_seam().with(slipped).decode(), Err(Refusal::CyclicShift));
}

#[test]
fn the_list_decoder_finds_what_trying_every_codeword_finds() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..200 {
        let mut table = Table::new(T1, 10);
        let weak: Vec<_> =
            (0..10).map(|n| (2 * n + 1, rng.u8(1..16), 1.5 + 4.0 * rng.f32())).collect();
        for &(word, flips, llr_nats) in &weak {
            table = match rng.u8(..5) {
                0 => table.with_error(word, flips, llr_nats),
                _ => table.with_alternative(word, flips, llr_nats),
            };
        }
        let air: Vec<u8> = table.soft().bytes().collect();
        let llr_if_good = |choice: u32| {
            let (mut air, mut sum) = (air.clone(), 0.0);
            for (_, (word, flips, llr_nats)) in
                weak.iter().enumerate().filter(|it| choice >> it.0 & 1 == 1)
            {
                air[word / 2] ^= flips;
                sum += llr_nats;
            }
            (link::syndrome(&air) == 0 && sum < 11.0).then_some(sum)
        };
        let expected = (1..1 << weak.len()).filter_map(llr_if_good).reduce(f32::min);
        let mut decoder = ListDecoder::default();
        let list = decoder.list(&table.soft(), &(0..12), 11.0).unwrap();
        let found = list.likeliest(link::syndrome(&air), 11.0, None).unwrap().map(|it| it.llr_nats);
        assert!(
            (found.unwrap_or(-1.0) - expected.unwrap_or(-1.0)).abs() < 1e-3,
            "{found:?}, not {expected:?}"
        );
    }
}
