//! Telegrams of synthetic water meters.

use aes::cipher::{BlockModeEncrypt, KeyIvInit};
use wmbus_dsp::{FrameFormat, Mode};
use wmbus_rx::{Manufacturer, Reception};

#[derive(Clone, Copy)]
pub struct Meter {
    /// Written as the decimal digits on the meter.
    pub id: u32,
    pub make: [u8; 3],
    pub device_type: u8,
    pub litres: u32,
    /// On 31 December 2025.
    pub billing_litres: u32,
    pub key: Option<[u8; 16]>,
}

impl Meter {
    pub fn new(id: u32, litres: u32) -> Self {
        Self { id, make: *b"SYN", device_type: 0x07, litres, billing_litres: litres / 2, key: None }
    }

    /// A frame with a short header, in security mode 5 if the meter has a key.
    pub fn frame(&self, access_number: u8) -> Vec<u8> {
        let (total, billing) = (self.litres.to_le_bytes(), self.billing_litres.to_le_bytes());
        let records =
            [&[0x04, 0x13], &total[..], &[0x44, 0x13], &billing, &[0x42, 0x6c, 0x3f, 0x3c]]
                .concat();
        self.frame_with(access_number, records)
    }

    /// The same with other records, of at most 30 bytes if they are encrypted.
    pub fn frame_with(&self, access_number: u8, mut records: Vec<u8>) -> Vec<u8> {
        let mut configuration = [0, 0];
        if let Some(key) = self.key {
            records.splice(..0, [0x2f, 0x2f]);
            records.resize(32, 0x2f);
            configuration = [0x20, 0x05];
            let iv = [self.address(), [access_number; 8]].concat();
            let mut cipher = cbc::Encryptor::<aes::Aes128>::new_from_slices(&key, &iv).unwrap();
            records
                .as_chunks_mut::<16>()
                .0
                .iter_mut()
                .for_each(|block| cipher.encrypt_block(block.into()));
        }
        self.frame_of(&[&[0x7a, access_number, 0], &configuration[..], &records].concat())
    }

    /// A frame of this meter with `message`, from its CI field on.
    pub fn frame_of(&self, message: &[u8]) -> Vec<u8> {
        [&[9 + message.len() as u8, 0x44], &self.address()[..], message].concat()
    }

    fn address(&self) -> [u8; 8] {
        let [m0, m1] = Manufacturer::from_letters(self.make).0.to_le_bytes();
        let [i0, i1, i2, i3] = u32::from_str_radix(&self.id.to_string(), 16).unwrap().to_le_bytes();
        [m0, m1, i0, i1, i2, i3, 0x01, self.device_type]
    }
}

/// A reception this many seconds after 09:30 UTC on 5 January 2026.
pub fn heard_at(seconds: u32) -> Reception {
    let mut reception = Reception::new(Mode::T1, FrameFormat::A);
    reception.time = jiff::Timestamp::from_second(1_767_605_400 + i64::from(seconds)).ok();
    reception.offset_s = f64::from(seconds) + 1.0 / 3.0;
    (reception.rssi_dbfs, reception.snr_db) = (-21.4, 18.2);
    reception
}
