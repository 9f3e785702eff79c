//! From the bytes of a data payload to dated records.

use jiff::{SignedDuration, Timestamp};

use super::field::{Field, Role, payload_bytes};
use wmbus_telegram::meters::{Interpretation, Payload, Profiles};
use wmbus_telegram::records::{self, Address, Moment, Quantity, Record, Value};

const DAY_S: i64 = 86_400;
const LONGEST_SPACING_S: u32 = 366 * DAY_S as u32;
/// The meter's table gives this status bit as "empty spool and temporary error".
const EMPTY_PIPE: u8 = 0x10;

/// Values that were taken at one time.
#[derive(Default)]
struct Period<'a> {
    /// `Some(None)` if the period has a time field, and it holds no time: nothing is logged yet.
    time: Option<Option<Moment>>,
    values: Vec<(&'a Field, &'a [u8])>,
}

/// A data payload, split by a list of fields.
pub(super) struct Values<'a> {
    clock: Timestamp,
    status: u8,
    pub(super) spacing_s: Option<u32>,
    /// Never empty. The first is the newest.
    periods: Vec<Period<'a>>,
}

impl<'a> Values<'a> {
    /// `None` if the payload is shorter than the fields.
    pub(super) fn split(fields: &'a [Field], payload: &'a [u8]) -> Option<Self> {
        let mut rest = payload.get(..payload_bytes(fields))?;
        let mut split =
            Self { clock: Timestamp::UNIX_EPOCH, status: 0, spacing_s: None, periods: Vec::new() };
        let mut period = Period::default();
        for field in fields {
            let bytes = rest.split_off(..field.value_bytes)?;
            let number = bytes.first_chunk().copied().map(u32::from_le_bytes);
            let unix_time = || Timestamp::from_second(number?.into()).ok();
            if period.ends_before(field) {
                split.periods.push(std::mem::take(&mut period));
            }
            match field.role {
                Role::Clock => split.clock = unix_time()?,
                Role::Status => split.status = *bytes.first()?,
                Role::Spacing => split.spacing_s = number,
                Role::PeriodTime if matches!(number, Some(0 | u32::MAX)) => {
                    period.time = Some(None)
                }
                Role::PeriodTime if field.is_unix_time() => {
                    period.time = Some(unix_time().map(Moment::Utc))
                }
                Role::PeriodTime => period.time = Some(field.record(bytes)?.value.moment()),
                Role::Value => period.values.push((field, bytes)),
            }
        }
        split.periods.push(period);
        Some(split)
    }

    /// Whether these could be a meter's values. No checksum tells them from ciphertext, but random
    /// bytes seldom give times that lie together and digits that are all decimal.
    pub(super) fn are_plausible(&self) -> bool {
        const YEARS_2000_TO_2099: std::ops::Range<i64> = 946_684_800..4_102_444_800;
        let clock_s = self.clock.as_second();
        let is_recent = |period: &Period| match period.time {
            Some(Some(Moment::Utc(time))) => {
                (-DAY_S..3660 * DAY_S).contains(&(clock_s - time.as_second()))
            }
            _ => true,
        };
        let mut values = self.periods.iter().flat_map(|period| &period.values);
        YEARS_2000_TO_2099.contains(&clock_s)
            && self.spacing_s.is_none_or(|spacing_s| (1..=LONGEST_SPACING_S).contains(&spacing_s))
            && self.periods.iter().all(is_recent)
            && values.all(|(field, bytes)| {
                !field.is_bcd() || field.record(bytes).is_some_and(|it| it.value != Value::Invalid)
            })
    }

    /// When the newest values were taken.
    pub(super) fn newest_time(&self) -> Option<Moment> {
        self.time_of(0)
    }

    fn time_of(&self, index: usize) -> Option<Moment> {
        if let Some(own_time) = self.periods[index].time {
            return own_time;
        }
        // Counting periods back is right only if each is a repeat of the first.
        if !self.periods[index].headers().eq(self.periods[0].headers()) {
            return None;
        }
        // The meter logs on the minute and sends a few seconds later.
        let logged = self.clock - SignedDuration::from_secs(self.clock.as_second() % 60);
        let spacing_s = if index == 0 { 0 } else { self.spacing_s.filter(|&it| it > 0)? };
        let age = SignedDuration::from_secs(index as i64 * i64::from(spacing_s));
        logged.checked_sub(age).ok().map(Moment::Utc)
    }

    /// Whether past values had to be left out, because the payload does not say when they were taken.
    pub(super) fn has_undated_periods(&self) -> bool {
        let is_undated =
            |index: usize| self.periods[index].time.is_none() && self.time_of(index).is_none();
        (0..self.periods.len()).any(is_undated)
    }

    /// The newest period gives the present readings, and the older ones the history.
    pub(super) fn interpret(&self, profiles: &Profiles, meter: &Address) -> Interpretation {
        let clock = Record::new(Quantity::DateTime, Value::Moment(self.clock.into()), None);
        let (mut dated, mut for_readings) = (vec![clock.clone()], vec![clock]);
        for (index, period) in self.periods.iter().enumerate() {
            let Some(time) = self.time_of(index) else { continue };
            for mut record in period.records(time) {
                // The rules take any record with a date for a past value.
                if index == 0 && record.date.is_none() {
                    for_readings.push(record.clone());
                }
                record.storage = index as u64;
                record.date.get_or_insert(time);
                if index > 0 || period.time.is_some() || record.date != Some(time) {
                    for_readings.push(record.clone());
                }
                dated.push(record);
            }
        }
        let mut meaning = profiles.interpret(meter, self.status, Payload::Records(for_readings));
        meaning.records = dated;
        if let Some(time) = self.newest_time() {
            meaning.readings.date_present_values(time);
        }
        if self.status & EMPTY_PIPE != 0 {
            meaning.alarms.push("flow_sensor_empty".into());
        }
        meaning
    }
}

impl Period<'_> {
    /// A period ends where a new time is given, the storage number changes or a value comes again.
    fn ends_before(&self, next: &Field) -> bool {
        let mut fields = self.values.iter().map(|(field, _)| field);
        match next.role {
            Role::PeriodTime => !self.values.is_empty(),
            Role::Value => fields.any(|it| it.header == next.header || it.storage != next.storage),
            _ => false,
        }
    }

    fn headers(&self) -> impl Iterator<Item = &[u8]> {
        self.values.iter().map(|(field, _)| &field.header[..])
    }

    fn records(&self, time: Moment) -> Vec<Record> {
        // A compact profile counts from the date record beside it; this one is of type M.
        let stamp = match time {
            Moment::Utc(time) => {
                [b"\x0D\x6D\xE6", &time.as_second().to_le_bytes()[..5], b"\xA0"].concat()
            }
            other => {
                let type_f = other.date_time().and_then(records::encode_date_time);
                type_f.map(|bytes| [b"\x04\x6D", &bytes[..]].concat()).unwrap_or_default()
            }
        };
        let mut bytes = stamp.clone();
        for (field, value) in &self.values {
            bytes.extend(field.header.iter().chain(*value));
        }
        let mut records = records::parse(&bytes).records;
        records.retain(|record| record.bytes.start >= stamp.len());
        records
    }
}
