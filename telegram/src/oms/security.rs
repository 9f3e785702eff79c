//! The security modes of the transport layer: finds the key that fits, authenticates and decrypts.

use std::ops::Range;

use zeroize::Zeroizing;

use super::afl::MessageFields;
use super::ci::{Ci, Content};
use super::plausibility::{self, AFTER_KEY_CHECK, AGAINST_HEADER, AGAINST_HEADER_UNMARKED};
use super::problem::Problem;
use super::reader::{Notes, Reader};
use super::transport::{self, Extent, Keying, Security, Transport};
use crate::cipher::{self, AesKey, Derivation, Purpose};
use crate::keys::{Key, KeyStore};
use crate::meters;
use crate::records::{Address, FILLER};
use crate::telegram::Status;

/// What the plaintext of the CBC modes starts with.
pub(super) const KEY_CHECK: [u8; 2] = [FILLER; 2];

/// How the plaintext came about.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Origin {
    Clear,
    Decrypted,
    /// A log that was decrypted in place, and whose header still claims encryption.
    AlreadyDecrypted,
}

/// Application data in the clear.
#[derive(Debug)]
pub(super) struct Plain {
    pub bytes: Vec<u8>,
    pub origin: Origin,
    /// Whether a MAC or tag holds.
    pub authenticated: bool,
    /// Where padding lies that is not made of fillers.
    pub padding: Range<usize>,
}

/// A message, and everything but the key that it takes to open it.
pub(super) struct Sealed<'a> {
    /// From the transport layer's CI on.
    pub message: &'a [u8],
    pub transport: &'a Transport<'a>,
    pub afl: &'a MessageFields,
    pub meter: Address,
    /// The sender, which is the meter unless a long header names another.
    pub link: Address,
    /// Whether the frame came as text, where decrypted logs are common.
    pub pasted: bool,
}

/// Says why no key fitted: whether there was any to try decides the status.
pub(super) fn key_problem(keys: &KeyStore, meter: Address, failure: &str) -> Problem {
    let id = meter.id;
    match keys.candidates(id).count() {
        0 => Problem::new(Status::NoKey, format!("There is no key for meter {id}.")),
        1 => Problem::new(Status::WrongKey, format!("The key does not fit meter {id}: {failure}.")),
        n => {
            Problem::new(Status::WrongKey, format!("None of {n} keys fits meter {id}: {failure}."))
        }
    }
}

impl Sealed<'_> {
    pub fn open(&self, keys: &KeyStore) -> Result<Plain, Problem> {
        let encrypted = self.encrypted_range();
        let mut candidates = keys.candidates(self.meter.id).map(Key::as_bytes);
        let has_mac = self.afl.has_mac();
        if self.transport.security == Security::None && !has_mac {
            if candidates.any(|key| self.is_disguised_ccm(key)) {
                return Err(Problem::malformed(
                    "The CI-field of an authenticated telegram was altered.",
                ));
            }
            return Ok(self.as_sent(Origin::Clear));
        }
        if let Ok(encrypted) = &encrypted {
            let try_key = |key: &[u8]| self.open_with(key, encrypted.clone());
            let opened = candidates.find_map(try_key);
            if let Some(plain) = opened.or_else(|| try_key(&meters::factory_key(&self.meter)?)) {
                return self.with_padding_found(plain, encrypted.end);
            }
        }
        if let Some(plain) = self.found_in_the_clear() {
            return Ok(plain);
        }
        encrypted?;
        let failure = match self.transport.security {
            Security::Ccm { .. } => {
                "the tag does not match, as it would not in an altered telegram"
            }
            _ if has_mac => "the MAC does not match, as it would not in an altered telegram",
            Security::Des { .. } => "DES with an 8-byte key does not give records",
            _ => "decrypting does not give records",
        };
        Err(key_problem(keys, self.meter, failure))
    }

    /// Where the clear records after the ciphertext start. Those under a MAC or tag are left out:
    /// the meter means them to be checked.
    pub fn unprotected_tail(&self) -> Option<usize> {
        // Without a count of blocks, nothing says that a record starts after the last whole one.
        let is_counted =
            matches!(self.transport.security, Security::Cbc { extent: Extent::Bytes(1..) });
        let end = self.encrypted_range().ok()?.end;
        (is_counted && !self.afl.has_mac()).then_some(end)
    }

    fn encrypted_range(&self) -> Result<Range<usize>, Problem> {
        let (security, available) = (self.transport.security, self.transport.data.len());
        match security {
            Security::None => Ok(0..0),
            Security::Other(mode) => {
                Err(Problem::unsupported(format!("Security mode {mode} is not supported.")))
            }
            Security::DerivedCbc { keying: Keying { derived: true, .. }, .. }
            | Security::Ccm { .. }
                if self.counter().is_none() =>
            {
                Err(Problem::malformed("The message counter that decryption needs is missing."))
            }
            // Meters that do mean none are found in the clear.
            _ if security.announces_no_blocks() => {
                Extent::All.within(available, security.block_bytes())
            }
            Security::Des { extent }
            | Security::Cbc { extent }
            | Security::DerivedCbc { extent, .. } => {
                extent.within(available, security.block_bytes())
            }
            Security::Ccm { extent, tag_bytes, .. } => match available.checked_sub(tag_bytes) {
                Some(before_tag) => extent.within(before_tag, 1),
                None => Err(Problem::malformed("The data ends before its authentication tag.")),
            },
        }
    }

    fn as_sent(&self, origin: Origin) -> Plain {
        Plain { bytes: self.transport.data.to_vec(), origin, authenticated: false, padding: 0..0 }
    }

    fn open_with(&self, key: &[u8], encrypted: Range<usize>) -> Option<Plain> {
        let authenticated = self.afl.has_mac();
        if authenticated && !self.mac_matches(key.try_into().ok()?) {
            return None;
        }
        let mut plain = Plain { authenticated, ..self.as_sent(Origin::Decrypted) };
        let data = &mut plain.bytes[encrypted.clone()];
        match self.transport.security {
            Security::Ccm { keying, tag_bytes, .. } => {
                let key = self.message_key(key.try_into().ok()?, keying)?;
                return self.open_ccm(&key, plain, encrypted, tag_bytes);
            }
            _ if data.is_empty() => {
                return authenticated.then_some(Plain { origin: Origin::Clear, ..plain });
            }
            Security::Des { .. } => cipher::des_cbc_decrypt(key.try_into().ok()?, data),
            Security::Cbc { .. } => {
                let mut iv = [self.transport.access_number?; 16];
                iv[..8].copy_from_slice(&self.meter.to_link_order());
                cipher::aes_cbc_decrypt(key.try_into().ok()?, &iv, data);
            }
            Security::DerivedCbc { keying, .. } => {
                let key = self.message_key(key.try_into().ok()?, keying)?;
                cipher::aes_cbc_decrypt(&key, &[0; 16], data);
            }
            Security::None | Security::Other(_) => return None,
        }
        // Clear records after the ciphertext say nothing about the key.
        let Some(checked) = data.strip_prefix(&KEY_CHECK) else {
            // The MAC has proved the key, so it is the header's "none" that holds.
            let is_clear = authenticated && self.transport.security.announces_no_blocks();
            return is_clear.then(|| Plain { authenticated, ..self.as_sent(Origin::Clear) });
        };
        let fits = authenticated
            || self.transport.ci.content != Content::Records
            || self.is_meter_data(checked);
        fits.then_some(plain)
    }

    /// Whether the bytes after the key check are more than noise.
    fn is_meter_data(&self, checked: &[u8]) -> bool {
        plausibility::holds(checked, AFTER_KEY_CHECK) || meters::is_own_layout(&self.meter, checked)
    }

    fn open_ccm(
        &self,
        key: &AesKey,
        mut plain: Plain,
        encrypted: Range<usize>,
        tag_bytes: usize,
    ) -> Option<Plain> {
        let mut nonce = [0; 13];
        nonce[..8].copy_from_slice(&self.meter.to_link_order());
        nonce[9..].copy_from_slice(&self.counter()?.to_be_bytes());
        let tag = plain.bytes.split_off(plain.bytes.len() - tag_bytes);
        let (data, clear) = plain.bytes.split_at_mut(encrypted.end);
        let associated = [&[self.transport.ci.code], self.transport.authenticated, clear].concat();
        plain.authenticated = true;
        cipher::aes_ccm_open(key, &nonce, &associated, data, &tag).then_some(plain)
    }

    /// Mode 10 authenticates its CI, but a changed CI also hides the mode, and the ciphertext would
    /// then be read as records. The tag shows it when the header is read as it was meant.
    fn is_disguised_ccm(&self, key: &[u8]) -> bool {
        let other_headers = [0x7A, 0x72].into_iter().filter(|&code| code != self.transport.ci.code);
        other_headers.filter_map(|code| Ci::from_code(code, false)).any(|ci| {
            let mut notes = Notes::default();
            let Ok(transport) =
                transport::read_header(&mut Reader::new(self.message, 1, &mut notes), ci)
            else {
                return false;
            };
            let meter = transport.address.unwrap_or(self.link);
            let meant = Sealed { transport: &transport, meter, ..*self };
            matches!(transport.security, Security::Ccm { .. })
                && meant.encrypted_range().is_ok_and(|range| meant.open_with(key, range).is_some())
        })
    }

    fn keying(&self) -> Option<Keying> {
        match self.transport.security {
            Security::DerivedCbc { keying, .. } | Security::Ccm { keying, .. } => Some(keying),
            _ => None,
        }
    }

    pub fn counter(&self) -> Option<u32> {
        self.keying().and_then(|keying| keying.counter).or(self.afl.counter)
    }

    fn derive(&self, master: &AesKey, purpose: Purpose) -> Option<Zeroizing<AesKey>> {
        let derivation = Derivation {
            to_meter: self.transport.ci.to_meter,
            counter: self.counter()?,
            meter_id: self.meter.id.0.to_le_bytes(),
        };
        Some(derivation.derive(master, purpose))
    }

    fn message_key(&self, master: &AesKey, keying: Keying) -> Option<Zeroizing<AesKey>> {
        if keying.derived {
            self.derive(master, Purpose::Encryption)
        } else {
            Some((*master).into())
        }
    }

    fn mac_matches(&self, master: &AesKey) -> bool {
        // The AFL's key information goes before the header's. Where neither says, both ways are tried.
        let by_afl = self.afl.key_information.map(|information| information >> 4 & 3 == 1);
        let derived = by_afl.or(self.keying().map(|keying| keying.derived));
        let matches = |key: &AesKey| self.afl.mac_matches(key, self.message);
        derived != Some(false) && self.derive(master, Purpose::Mac).is_some_and(|key| matches(&key))
            || derived != Some(true) && matches(master)
    }

    /// Padding is `k` bytes of value `k` at the end of the ciphertext.
    fn with_padding_found(&self, plain: Plain, end: usize) -> Result<Plain, Problem> {
        let is_padded =
            matches!(self.transport.security, Security::DerivedCbc { padded: true, .. });
        if !is_padded || plain.origin == Origin::Clear {
            return Ok(plain);
        }
        let Some(&count) = plain.bytes[..end].last() else { return Ok(plain) };
        match end.checked_sub(count.into()) {
            Some(start)
                if count > 0 && plain.bytes[start..end].iter().all(|&byte| byte == count) =>
            {
                Ok(Plain { padding: start..end, ..plain })
            }
            _ => Err(Problem::malformed("The padding of the decrypted data is not valid.")),
        }
    }

    /// Data that no key opened, but that is plainly not encrypted.
    fn found_in_the_clear(&self) -> Option<Plain> {
        let (security, data) = (self.transport.security, self.transport.data);
        let may_have_no_ciphertext = security.announces_no_blocks()
            || self.encrypted_range().is_ok_and(|range| range.is_empty());
        match security {
            Security::None | Security::Other(_) => None,
            Security::Ccm { tag_bytes, .. } => {
                let ciphertext = &data[self.encrypted_range().ok()?];
                plausibility::scores(ciphertext, AGAINST_HEADER_UNMARKED).then(|| {
                    let mut plain = self.as_sent(Origin::AlreadyDecrypted);
                    plain.bytes.truncate(data.len() - tag_bytes);
                    plain
                })
            }
            _ if may_have_no_ciphertext => {
                // Pasted ciphertext can lose two bytes that look like a format B CRC.
                let too_short_for_a_block = data.len() + 2 < security.block_bytes();
                let is_clear = too_short_for_a_block || plausibility::scores(data, AGAINST_HEADER);
                (is_clear && !self.afl.has_mac()).then(|| self.as_sent(Origin::Clear))
            }
            Security::Des { .. } | Security::Cbc { .. } | Security::DerivedCbc { .. } => {
                let end = self.encrypted_range().map_or(data.len(), |range| range.end);
                let checked = data[..end].strip_prefix(&KEY_CHECK)?;
                // A compact frame gives no values unless its own CRC holds.
                let is_plain = self.transport.ci.content == Content::Compact
                    || self.pasted && self.is_meter_data(checked)
                    || plausibility::scores(checked, AGAINST_HEADER);
                let plain = is_plain.then(|| self.as_sent(Origin::AlreadyDecrypted))?;
                self.with_padding_found(plain, end).ok()
            }
        }
    }
}
