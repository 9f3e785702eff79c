//! A simulated bus of synthetic meters, written from the protocol and sharing no code with the master.

use std::collections::VecDeque;

pub struct Meter {
    pub primary: u8,
    /// In wire order.
    pub secondary: [u8; 8],
    /// The records of each telegram of a readout.
    pub telegrams: Vec<Vec<u8>>,
    access_number: u8,
    /// The CI and data of every command obeyed.
    pub commands: Vec<Vec<u8>>,
    pub selected: bool,
    next_telegram: usize,
    /// The frame count bit of the last request, and the answer to repeat if it comes again.
    last: Option<(bool, Vec<u8>)>,
}

impl Meter {
    /// A meter whose energy in kWh is its id's last two bytes.
    pub fn new(primary: u8, secondary: &str) -> Self {
        let mut secondary: [u8; 8] = hex::decode(secondary).unwrap().try_into().unwrap();
        secondary[..4].reverse();
        let records = vec![0x04, 0x86, 0x3B, secondary[0], secondary[1], 0, 0];
        Self {
            primary,
            secondary,
            telegrams: vec![records],
            access_number: secondary.iter().fold(1_u8, |hash, byte| hash.wrapping_mul(37) ^ byte),
            commands: Vec::new(),
            selected: false,
            next_telegram: 0,
            last: None,
        }
    }

    fn answer(&mut self, control: u8, address: u8, data: &[u8]) -> Option<Vec<u8>> {
        if let (0x53 | 0x73, 0xFD, [0x52, mask @ ..]) = (control, address, data) {
            self.selected = self.matches(mask);
            return self.selected.then(|| self.reset());
        }
        if !(address == self.primary || address >= 0xFE || address == 0xFD && self.selected) {
            return None;
        }
        let fcb = control & 0x20 != 0;
        let answer = match (&self.last, control & !0x20) {
            (_, 0x40) => {
                self.selected &= address != 0xFD;
                return Some(self.reset()).filter(|_| address != 0xFF);
            }
            (Some((last_fcb, last_answer)), _) if *last_fcb == fcb => last_answer.clone(),
            (_, 0x53) => self.obey(data),
            (_, 0x5B) => self.telegram(),
            _ => return None,
        };
        self.last = Some((fcb, answer.clone()));
        Some(answer).filter(|_| address != 0xFF)
    }

    fn matches(&self, mask: &[u8]) -> bool {
        let fits = |index: usize, bits: u8| {
            [bits, self.secondary[index] & bits].contains(&(mask[index] & bits))
        };
        (0..4).all(|index| fits(index, 0xF0) && fits(index, 0x0F))
            && (4..8).all(|index| fits(index, 0xFF))
    }

    fn reset(&mut self) -> Vec<u8> {
        // As the standard has it: the last bit counts as clear, so the next must be set.
        (self.last, self.next_telegram) = (Some((false, vec![0xE5])), 0);
        vec![0xE5]
    }

    fn obey(&mut self, command: &[u8]) -> Vec<u8> {
        match command {
            [0x51, 0x01, 0x7A, address] => self.primary = *address,
            [0x51, 0x0C | 0x07, 0x79, identity @ ..] => {
                self.secondary[..identity.len()].copy_from_slice(identity)
            }
            _ => {}
        }
        self.commands.push(command.to_vec());
        vec![0xE5]
    }

    fn telegram(&mut self) -> Vec<u8> {
        let Some(records) = self.telegrams.get(self.next_telegram) else { return vec![0xE5] };
        self.next_telegram = (self.next_telegram + 1) % self.telegrams.len();
        self.access_number = self.access_number.wrapping_add(1);
        let header = [self.access_number, 0, 0, 0];
        let body = [&[0x08, self.primary, 0x72], &self.secondary[..], &header, records].concat();
        [&[0x68, body.len() as u8, body.len() as u8, 0x68], &body[..], &[sum(&body), 0x16]].concat()
    }
}

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().map(|&byte| u32::from(byte)).sum::<u32>() as u8
}

/// What happens to the answer to one request.
#[derive(Clone, Copy, PartialEq)]
pub enum Fault {
    None,
    Lost,
    BadChecksum,
    CutShort,
    Noise,
    /// It comes only with the answer to the next request.
    Late,
}

#[derive(Default)]
pub struct Bus {
    pub meters: Vec<Meter>,
    /// One for each request, from the first on.
    pub faults: VecDeque<Fault>,
    pub echoes: bool,
    /// Every request, in hex.
    pub requests: Vec<String>,
    late: Vec<u8>,
}

impl Bus {
    pub fn new(meters: Vec<Meter>) -> Self {
        Self { meters, ..Self::default() }
    }

    /// What the master receives after sending `request`, which must be well formed.
    pub fn answer(&mut self, request: &[u8]) -> Vec<u8> {
        self.requests.push(hex::encode_upper(request));
        let body = match request {
            [0x10, body @ .., check, 0x16] if body.len() == 2 && sum(body) == *check => body,
            [0x68, length, again, 0x68, body @ .., check, 0x16]
                if length == again && body.len() == usize::from(*length) && sum(body) == *check =>
            {
                body
            }
            _ => panic!("malformed request {request:02X?}"),
        };
        let answers =
            self.meters.iter_mut().filter_map(|meter| meter.answer(body[0], body[1], &body[2..]));
        let mut answer = overlay(&answers.collect::<Vec<_>>());
        let length = answer.len();
        let late = std::mem::take(&mut self.late);
        match self.faults.pop_front().unwrap_or(Fault::None) {
            Fault::None => {}
            Fault::Lost => answer.clear(),
            Fault::BadChecksum => answer[length - 2] ^= 1,
            Fault::CutShort => answer.truncate(length / 2),
            Fault::Noise => answer = vec![0x00, 0xFD, 0x68],
            Fault::Late => self.late = std::mem::take(&mut answer),
        }
        [if self.echoes { request } else { &[] }, &late, &answer].concat()
    }
}

/// Any meter that sends a zero wins the bit, so equal answers look like one. A character whose
/// parity then fails is read as 00.
fn overlay(answers: &[Vec<u8>]) -> Vec<u8> {
    let length = answers.iter().map(Vec::len).max().unwrap_or(0);
    let character = |index: usize| {
        let sent = answers.iter().filter_map(|answer| answer.get(index));
        let (byte, parity) =
            sent.fold((0xFF, 1), |(all, parity), byte| (all & byte, parity & byte.count_ones()));
        if u8::count_ones(byte) & 1 == parity { byte } else { 0 }
    };
    (0..length).map(character).collect()
}
