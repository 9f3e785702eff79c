//! The security modes of the transport layer (EN 13757-7): finds the key that fits, authenticates and
//! decrypts. OMS calls mode 5 profile A, mode 7 under a MAC profile B, and mode 10 profile D.

use std::ops::Range;

use zeroize::Zeroizing;

use super::afl::MessageFields;
use super::ci::{Ci, DataKind};
use super::error::LayerError;
use super::key_trial::{KeyKind, KeyTrial, Provenance};
use super::plausibility::{self, AFTER_KEY_CHECK, AGAINST_HEADER, AGAINST_HEADER_UNMARKED};
use super::quirks::after_key_check;
use super::reader::{Notes, Reader};
use super::transport::{self, Extent, Keying, Security, Transport};
use crate::cipher::{self, AesKey, Derivation, Purpose};
use crate::meters;
use crate::records::Address;
use crate::telegram::Protection;

/// How the plaintext came about.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Origin {
    Clear,
    Decrypted,
    /// A log that was decrypted in place, and whose header still claims encryption.
    AlreadyDecrypted,
    /// There is none yet: some makes use the reserved security modes for ciphers of their own.
    VendorMode(u8),
}

/// Application data in the clear.
#[derive(Debug)]
pub(super) struct Plaintext {
    pub bytes: Vec<u8>,
    pub origin: Origin,
    pub mac_holds: bool,
    /// Of the bytes before `protected_end`. Anyone could have added the rest.
    pub protection: Protection,
    pub protected_end: usize,
    /// The meter's own, if it is authenticated.
    pub message_counter: Option<u32>,
    /// Where padding lies that is not made of fillers.
    pub padding: Range<usize>,
}

/// A message, and everything that it takes to open it.
pub(super) struct SecuredMessage<'a> {
    pub transport: &'a Transport<'a>,
    pub afl: &'a MessageFields,
    /// The address that enters the IV, the nonce and the KDF.
    pub meter: Address,
    /// The sender, which is the meter unless a long header names another.
    pub link: Address,
    pub keys: KeyTrial<'a>,
}

impl SecuredMessage<'_> {
    pub fn open(&self) -> Result<Plaintext, LayerError> {
        let Transport { security, ci, is_wired, .. } = *self.transport;
        let has_mac = self.afl.has_mac();
        match security {
            Security::Other(mode @ 16..) if !has_mac && !is_wired && ci.code == 0x7A => {
                return Ok(Plaintext {
                    bytes: Vec::new(),
                    ..self.as_sent(Origin::VendorMode(mode))
                });
            }
            Security::None if !has_mac => {
                if self.keys.keys().any(|(key, _)| self.is_disguised_ccm(key)) {
                    let detail = "The CI-field of an authenticated telegram was altered.";
                    return Err(LayerError::malformed(detail));
                }
                return Ok(self.as_sent(Origin::Clear));
            }
            _ => {}
        }
        let encrypted = self.encrypted_range();
        if let Ok(encrypted) = &encrypted {
            let try_key = |key: &[u8], kind| self.open_with(key, kind, encrypted.clone());
            let opened = self.keys.keys().find_map(|(key, kind)| try_key(key, kind));
            let factory = || try_key(&meters::factory_key(&self.meter)?, KeyKind::Factory);
            if let Some(plain) = opened.or_else(factory) {
                return self.with_padding_found(plain, encrypted.end);
            }
        }
        if let Some(plain) = self.found_in_the_clear() {
            return Ok(plain);
        }
        let encrypted = encrypted?;
        let would_fit_as_own = |(key, kind)| {
            kind == KeyKind::Shared
                && self.open_with(key, KeyKind::Own, encrypted.clone()).is_some()
        };
        Err(self.keys.failure(match security {
            Security::Ccm { .. } => {
                "the tag does not match, as it would not in an altered telegram"
            }
            _ if has_mac => "the MAC does not match, as it would not in an altered telegram",
            Security::Des { .. } => "DES with an 8-byte key does not give records",
            _ if self.keys.keys().any(would_fit_as_own) => {
                "the plaintext looks random; if a key is this meter's, give it with its id"
            }
            _ => "decrypting does not give records",
        }))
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

    fn encrypted_range(&self) -> Result<Range<usize>, LayerError> {
        let (security, available) = (self.transport.security, self.transport.data.len());
        match security {
            Security::None => Ok(0..0),
            Security::Other(mode) => {
                Err(LayerError::unsupported(format!("Security mode {mode} is not supported.")))
            }
            Security::DerivedCbc { keying: Keying { derived: true, .. }, .. }
            | Security::Ccm { .. }
                if self.counter().is_none() =>
            {
                Err(LayerError::malformed("The message counter that decryption needs is missing."))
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
                None => Err(LayerError::malformed("The data ends before its authentication tag.")),
            },
        }
    }

    fn as_sent(&self, origin: Origin) -> Plaintext {
        Plaintext {
            bytes: self.transport.data.to_vec(),
            origin,
            mac_holds: false,
            protection: Protection::None,
            protected_end: 0,
            message_counter: None,
            padding: 0..0,
        }
    }

    fn open_with(&self, key: &[u8], kind: KeyKind, encrypted: Range<usize>) -> Option<Plaintext> {
        if self.afl.has_mac() && !self.mac_matches(key.try_into().ok()?) {
            return None;
        }
        let mut plain = self.decrypt(key, kind, encrypted.clone())?;
        let is_authentic = plain.mac_holds || self.afl.has_mac() && !self.afl.has_guessable_mac();
        plain.mac_holds |= self.afl.has_mac();
        if is_authentic || plain.origin == Origin::Decrypted {
            plain.protection = self.keys.protection(kind, is_authentic);
        }
        plain.protected_end = if is_authentic { plain.bytes.len() } else { encrypted.end };
        // A gateway counts the messages that it sends by itself.
        let is_meters =
            plain.protection == Protection::Authenticated && !self.transport.ci.to_meter;
        plain.message_counter = self.counter().filter(|_| is_meters);
        Some(plain)
    }

    /// `None` if the key does not fit. Any MAC of the AFL has been checked.
    fn decrypt(&self, key: &[u8], kind: KeyKind, encrypted: Range<usize>) -> Option<Plaintext> {
        let (security, key_is_proved) = (self.transport.security, self.afl.has_mac());
        let mut plain = self.as_sent(Origin::Decrypted);
        let data = &mut plain.bytes[encrypted.clone()];
        match security {
            Security::Ccm { keying, tag_bytes, .. } => {
                let key = self.message_key(key.try_into().ok()?, keying)?;
                return self.open_ccm(&key, plain, encrypted, tag_bytes);
            }
            _ if data.is_empty() => return key_is_proved.then(|| self.as_sent(Origin::Clear)),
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
        let Some(checked) = after_key_check(&self.meter, data) else {
            // The MAC has proved the key, so it is the header's "none" that holds.
            let is_clear = key_is_proved && security.announces_no_blocks();
            return is_clear.then(|| self.as_sent(Origin::Clear));
        };
        let fits = key_is_proved
            || self.transport.ci.data != DataKind::Records
            || kind == KeyKind::Own && plausibility::could_be_records(checked)
            || self.is_meter_data(checked);
        fits.then_some(plain)
    }

    /// Whether the bytes after the key check are more than noise.
    fn is_meter_data(&self, checked: &[u8]) -> bool {
        plausibility::holds(checked, AFTER_KEY_CHECK) || meters::is_own_layout(&self.meter, checked)
    }

    /// The nonce is address, a zero and the counter, high byte first. The associated data is the CI,
    /// the header up to the counter, and any clear data.
    fn open_ccm(
        &self,
        key: &AesKey,
        mut plain: Plaintext,
        encrypted: Range<usize>,
        tag_bytes: usize,
    ) -> Option<Plaintext> {
        let mut nonce = [0; 13];
        nonce[..8].copy_from_slice(&self.meter.to_link_order());
        nonce[9..].copy_from_slice(&self.counter()?.to_be_bytes());
        let tag = plain.bytes.split_off(plain.bytes.len() - tag_bytes);
        let (data, clear) = plain.bytes.split_at_mut(encrypted.end);
        let associated = [&[self.transport.ci.code], self.transport.authenticated, clear].concat();
        plain.mac_holds = true;
        cipher::aes_ccm_open(key, &nonce, &associated, data, &tag).then_some(plain)
    }

    /// Mode 10 authenticates its CI, but a changed CI also hides the mode, and the ciphertext would
    /// then be read as records. The tag shows it when the header is read as it was meant.
    fn is_disguised_ccm(&self, key: &[u8]) -> bool {
        let other_headers = [0x7A, 0x72].into_iter().filter(|&code| code != self.transport.ci.code);
        other_headers.filter_map(|code| Ci::from_code(code, false)).any(|ci| {
            let mut notes = Notes::default();
            let Ok(transport) = transport::read_header(
                &mut Reader::new(self.transport.message, 1, &mut notes),
                ci,
                false,
            ) else {
                return false;
            };
            let meter = transport.address.unwrap_or(self.link);
            let meant = SecuredMessage { transport: &transport, meter, ..*self };
            matches!(transport.security, Security::Ccm { .. })
                && meant
                    .encrypted_range()
                    .is_ok_and(|range| meant.open_with(key, KeyKind::Shared, range).is_some())
        })
    }

    fn keying(&self) -> Option<Keying> {
        match self.transport.security {
            Security::DerivedCbc { keying, .. } | Security::Ccm { keying, .. } => Some(keying),
            _ => None,
        }
    }

    /// The header's counter goes before the AFL's.
    fn counter(&self) -> Option<u32> {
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
        let matches = |key: &AesKey| self.afl.mac_matches(key, self.transport.message);
        derived != Some(false) && self.derive(master, Purpose::Mac).is_some_and(|key| matches(&key))
            || derived != Some(true) && matches(master)
    }

    /// Padding is `k` bytes of value `k` at the end of the ciphertext.
    fn with_padding_found(&self, plain: Plaintext, end: usize) -> Result<Plaintext, LayerError> {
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
                Ok(Plaintext { padding: start..end, ..plain })
            }
            _ => Err(LayerError::malformed("The padding of the decrypted data is not valid.")),
        }
    }

    /// Data that no key opened, but that is plainly not encrypted.
    fn found_in_the_clear(&self) -> Option<Plaintext> {
        let (security, data) = (self.transport.security, self.transport.data);
        let may_have_no_ciphertext = security.announces_no_blocks()
            || self.encrypted_range().is_ok_and(|range| range.is_empty());
        match security {
            Security::None | Security::Other(_) => None,
            Security::Ccm { .. } if !self.keys.admits_plain_data(true) => None,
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
            _ if !self.keys.admits_plain_data(self.afl.has_mac()) => None,
            Security::Des { .. } | Security::Cbc { .. } | Security::DerivedCbc { .. } => {
                let end = self.encrypted_range().map_or(data.len(), |range| range.end);
                let checked = after_key_check(&self.meter, &data[..end])?;
                // A compact frame gives no values unless its own CRC holds.
                let is_plain = self.transport.ci.data == DataKind::Compact
                    || self.keys.provenance == Provenance::Pasted && self.is_meter_data(checked)
                    || plausibility::scores(checked, AGAINST_HEADER);
                let plain = is_plain.then(|| self.as_sent(Origin::AlreadyDecrypted))?;
                self.with_padding_found(plain, end).ok()
            }
        }
    }
}
