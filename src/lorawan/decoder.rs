//! Uplinks in, reports out: which layout a payload has, and whether it is encrypted.

use std::collections::HashMap;

use clap::ValueEnum;

use super::field::{self, CLOCK_HEADER, Field, parse_fields};
use super::values::Values;
use super::{Layout, Uplink};
use wmbus_telegram::cipher::{AES_BLOCK_BYTES, aes_cbc_decrypt};
use wmbus_telegram::keys::{Key, KeyStore};
use wmbus_telegram::meters::Profiles;
use wmbus_telegram::records::{Address, DeviceType, Manufacturer, MeterId};
use wmbus_telegram::telegram::{Link, Protection, Report, Status, Telegram};

pub(crate) const DATA_PORT: u8 = 100;
const LAYOUT_PORT: u8 = 101;
/// Past this many devices, the layouts that they announced are forgotten.
const MAX_DEVICES: usize = 50_000;

/// A status other than `ok`, and its sentence.
type Failure = (Status, String);

/// One way to read a payload.
struct LayoutChoice {
    /// `None` for the list that the device itself announced.
    layout: Option<Layout>,
    fields: Vec<Field>,
}

pub(crate) struct UplinkDecoder {
    keys: KeyStore,
    profiles: Profiles,
    /// What the user says that every data payload is.
    layout: Option<Layout>,
    data_port: u8,
    /// The last layout telegram by DevEUI. Bare payloads count as coming from one device.
    announced: HashMap<Option<u64>, Vec<u8>>,
}

impl UplinkDecoder {
    pub(crate) fn new(
        keys: KeyStore,
        profiles: Profiles,
        layout: Option<Layout>,
        data_port: u8,
    ) -> Self {
        Self { keys, profiles, layout, data_port, announced: HashMap::new() }
    }

    pub(crate) fn decode(&mut self, uplink: &Uplink) -> Report {
        let mut report = Report::new(Telegram::new(Link::Other, uplink.payload.clone()), None);
        report.telegram.address = uplink.dev_eui.map(|_| meter(uplink));
        report.fields = uplink.fields();
        if let Err((status, detail)) = self.read(uplink, &mut report) {
            report.telegram.fail(status, detail);
        }
        report.telegram.describe_meter(&self.keys, &self.profiles);
        report
    }

    fn read(&mut self, uplink: &Uplink, report: &mut Report) -> Result<(), Failure> {
        let payload = &uplink.payload;
        let may_be_encrypted = payload.len().is_multiple_of(AES_BLOCK_BYTES);
        let keys = self.keys.candidates(meter(uplink).id).filter(|_| may_be_encrypted);
        let decrypted: Vec<_> = keys.filter_map(|key| decrypt(key, payload)).collect();
        let plaintexts = || decrypted.iter().chain([payload]);

        let port = uplink.port.unwrap_or(self.data_port);
        let list = plaintexts().find(|text| text.starts_with(CLOCK_HEADER));
        if let Some(list) =
            list.or((port == LAYOUT_PORT && port != self.data_port).then_some(payload))
        {
            return self.learn(uplink, list, report);
        }
        if port != self.data_port {
            let advice = "if the meter was set to send its data there, give --data-port";
            return Err((Status::Unsupported, format!("Port {port} is not decoded; {advice}.")));
        }
        if !may_be_encrypted {
            let candidate = only(self.candidates(uplink, payload.len()))?;
            let candidate = candidate.ok_or_else(|| self.no_layout(payload.len()))?;
            return self.interpret(uplink, &candidate, payload, report);
        }
        for text in plaintexts() {
            // Only what was decrypted can be padded, by less than a block and with one byte value.
            let run = text.iter().rev().take_while(|&byte| Some(byte) == text.last()).count();
            let most_padding = if text == payload { 0 } else { run.min(AES_BLOCK_BYTES - 1) };
            let lengths = text.len() - most_padding..=text.len();
            let mut candidates: Vec<_> =
                lengths.flat_map(|length| self.candidates(uplink, length)).collect();
            candidates
                .retain(|it| Values::split(&it.fields, text).is_some_and(|it| it.are_plausible()));
            if let Some(candidate) = only(candidates)? {
                if text != payload {
                    report.telegram.protection = Protection::Encrypted;
                }
                return self.interpret(uplink, &candidate, text, report);
            }
        }
        Err(match decrypted.is_empty() {
            true => {
                (Status::NoKey, "The payload looks encrypted, and no key is known for it.".into())
            }
            false => (Status::WrongKey, "No key given makes the payload fit a layout.".into()),
        })
    }

    /// The user's word comes first, then the device's, then whatever has the right length.
    fn candidates(&self, uplink: &Uplink, length: usize) -> Vec<LayoutChoice> {
        let announced =
            self.announced.get(&uplink.dev_eui).and_then(|list| parse_fields(list).ok());
        if let (None, Some(fields)) = (self.layout, announced)
            && field::payload_bytes(&fields) == length
        {
            return vec![LayoutChoice { layout: None, fields }];
        }
        let layouts = self.layout.as_ref().map_or(Layout::value_variants(), std::slice::from_ref);
        let fitting = |&layout: &Layout| {
            Some(LayoutChoice { layout: Some(layout), fields: layout.fitting(length)? })
        };
        layouts.iter().filter_map(fitting).collect()
    }

    fn no_layout(&self, length: usize) -> Failure {
        let layout =
            self.layout.map_or("any layout".into(), |layout| format!("the layout {layout}"));
        (Status::Malformed, format!("A payload of {length} bytes does not fit {layout}."))
    }

    fn interpret(
        &self,
        uplink: &Uplink,
        candidate: &LayoutChoice,
        text: &[u8],
        report: &mut Report,
    ) -> Result<(), Failure> {
        let values =
            Values::split(&candidate.fields, text).ok_or_else(|| self.no_layout(text.len()))?;
        report.telegram.take_meaning(values.interpret(&self.profiles, &meter(uplink)));
        report.telegram.payload = text.to_vec();
        let layout = candidate.layout.map_or("announced".into(), |layout| layout.to_string());
        report.fields.push(("layout", layout.into()));
        report
            .fields
            .extend(values.newest_time().map(|time| ("logged_at", time.to_string().into())));
        report.fields.extend(values.spacing_s.map(|spacing_s| ("log_period_s", spacing_s.into())));
        if values.has_undated_periods() {
            return Err((
                Status::Partial,
                "Past values are left out: their time is not given.".into(),
            ));
        }
        Ok(())
    }

    fn learn(&mut self, uplink: &Uplink, list: &[u8], report: &mut Report) -> Result<(), Failure> {
        // Whatever follows, the earlier list no longer holds.
        self.announced.remove(&uplink.dev_eui);
        let fields = parse_fields(list).map_err(|error| {
            (Status::Malformed, format!("The layout telegram cannot be read: {error}."))
        })?;
        if self.announced.len() >= MAX_DEVICES {
            self.announced.clear();
        }
        self.announced.insert(uplink.dev_eui, list.to_vec());
        let length = field::payload_bytes(&fields);
        report.telegram.detail =
            Some(format!("The meter announces data payloads of {length} bytes."));
        report.fields.push(("announced_fields", fields.iter().map(Field::name).collect()));
        Ok(())
    }
}

/// Refuses to choose among several.
fn only(mut candidates: Vec<LayoutChoice>) -> Result<Option<LayoutChoice>, Failure> {
    if candidates.len() <= 1 {
        return Ok(candidates.pop());
    }
    let name =
        |it: &LayoutChoice| it.layout.map_or("the announced one".into(), |it| it.to_string());
    let names = candidates.iter().map(name).collect::<Vec<_>>().join(" and ");
    Err((
        Status::UnknownFormat,
        format!("The length fits the layouts {names}; choose one with --layout."),
    ))
}

/// No payload names its meter, so the last eight digits of the DevEUI stand in for the id.
fn meter(uplink: &Uplink) -> Address {
    Address {
        manufacturer: Manufacturer::from_letters(*b"AXI"),
        id: MeterId(uplink.dev_eui.unwrap_or(0) as u32),
        version: 0,
        device_type: DeviceType(0x0D),
    }
}

/// AES-128-CBC with an IV of zeros. `None` for a key of another length.
fn decrypt(key: &Key, payload: &[u8]) -> Option<Vec<u8>> {
    let mut text = payload.to_vec();
    aes_cbc_decrypt(key.as_bytes().try_into().ok()?, &[0; 16], &mut text);
    Some(text)
}
