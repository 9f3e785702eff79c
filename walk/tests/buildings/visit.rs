//! What two readers hear and type in one period, and what that tells of each flat.

use std::path::Path;

use fastrand::Rng;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan};
use rust_decimal::Decimal;
use wmbus_telegram::{Decoder, FrameFormat, KeyStore, Mode, Profiles, Reception};
use wmbus_walk::{Input, Outcome, Purpose, Round, Route, Setup, Submission};

use crate::telegram::{self, Stored};
use crate::world::{Device, Flat, Kind, Moment, end_of, noon};

/// One billing period of a building.
pub struct Period {
    /// The last day on which anything was read for the period before.
    pub after: Date,
    pub last_day: Date,
    pub has_billing_date: bool,
    /// The day of each reader's walk.
    pub walks: [Date; 2],
}

pub struct Reader {
    round: Round,
    decoder: Decoder,
    day: Date,
}

impl Reader {
    pub fn start(path: &Path, route: &Route, day: Date) -> Self {
        let mut setup = Setup::default();
        setup.route = Some(route.clone());
        let mut round = Round::open_with(path, setup).unwrap();
        round.begin_reading(Purpose::Walk).unwrap();
        Self { round, decoder: Decoder::new(KeyStore::new(), Profiles::built_in()), day }
    }

    pub fn finish(mut self) {
        self.round.commit().unwrap();
    }

    fn time(day: Date) -> Timestamp {
        TimeZone::system().to_timestamp(day.at(12, 0, 0, 0)).unwrap()
    }

    fn hear(&mut self, flat: &Flat, device: &Device, day: Date) {
        let mut reception = Reception::new(Mode::T1, FrameFormat::A);
        reception.time = Some(Self::time(day));
        reception.offset_s = f64::from(device.id % 1_000) + f64::from(day.day_of_year()) * 1e3;
        let telegram =
            self.decoder.receive(&telegram::frame(flat, device, day), reception).telegram;
        self.round.record(&telegram, &reception).unwrap();
    }

    /// Types at noon of the reader's day, and stands by it.
    fn enter(&mut self, listed: u32, input: Input) {
        let age = Timestamp::now().duration_since(Self::time(self.day)).unsigned_abs();
        let submission =
            Submission { age, confirmed: true, ..Submission::new(listed.to_string(), input) };
        let outcome = self.round.enter(&submission).unwrap();
        assert!(matches!(outcome, Outcome::Saved { .. }), "{submission:?}: {outcome:?}");
        self.round.decode_held(&mut self.decoder).unwrap();
    }
}

/// What the inputs of one period tell of one flat.
#[derive(Debug, Default)]
pub struct Told {
    /// The moments for which the value of the meter that was there is known.
    pub values: Vec<Moment>,
    /// What the latest telegram had in its memory, and its day.
    pub stored: Vec<Stored>,
    pub heard: Option<Date>,
    pub exchange: Option<Moment>,
    /// Two readers disagree, or a roll-over was not entered.
    pub is_spoiled: bool,
    pub has_year_end: bool,
}

fn typed(flat: &Flat, counts: u64) -> String {
    let (unit, decimals) = flat.kind.unit();
    format!("{} {unit}", Decimal::new(counts as i64, decimals))
}

/// Visits a flat, whose period starts at `start`.
pub fn visit(
    flat: &mut Flat,
    start: Moment,
    period: &Period,
    readers: &mut [Reader; 2],
    random: &mut Rng,
) -> Told {
    let mut told = Told::default();
    let (old, first, second) =
        (flat.devices.last().unwrap().clone(), random.usize(..2), random.u8(..100) < 20);
    let (day, listed) = (period.walks[first], old.id);
    let earliest_walk = period.walks[0].min(period.walks[1]);
    if random.u8(..100) < 8 {
        let days = (earliest_walk - period.after).get_days();
        // A third of them come in the last days, so that some fall after the billing date.
        let back =
            if random.u8(..3) == 0 { random.i32(0..days.min(8)) } else { random.i32(0..days) };
        let moment = noon(earliest_walk - back.days());
        let new = Device::new(old.id + 10_000, flat.kind, moment, old.year_end_month, random);
        let input = Input::Exchange {
            final_reading: typed(flat, flat.value(&old, moment)),
            new_id: new.id.to_string(),
            first_reading: typed(flat, flat.value(&new, moment)),
            date: moment.day.to_string(),
        };
        if period.has_billing_date && moment.day > period.last_day && random.bool() {
            let value = typed(flat, flat.value(&old, end_of(period.last_day)));
            readers[1 - first]
                .enter(listed, Input::Reading { text: format!("{value} @ {}", period.last_day) });
            told.values.push(end_of(period.last_day));
        }
        told.is_spoiled = flat.rolls_over(&old, start, moment);
        readers[first].enter(listed, input);
        flat.devices.push(new);
        told.exchange = Some(moment);
        told.values.push(moment);
    }
    let device = flat.devices.last().unwrap();
    let has_billing_value =
        period.has_billing_date && device.put_in < end_of(period.last_day) && day > period.last_day;
    let mut last = day;
    match random.u8(..100) {
        0..76 => {
            let mut days = vec![(first, day)];
            days.extend(second.then_some((1 - first, period.walks[1 - first])));
            days.sort_by_key(|(_, day)| *day);
            for (reader, day) in days {
                readers[reader].hear(flat, device, day);
                (told.stored, told.heard, last) =
                    (telegram::stored(flat, device, day), Some(day), day);
                told.values
                    .extend(told.stored.iter().filter(|it| it.is_dated).map(|it| end_of(it.day)));
                told.values.push(noon(day));
            }
            if has_billing_value && !told.values.contains(&end_of(period.last_day)) && random.bool()
            {
                let value = typed(flat, flat.value(device, end_of(period.last_day)));
                readers[first].enter(
                    listed,
                    Input::Reading { text: format!("{value} @ {}", period.last_day) },
                );
                told.values.push(end_of(period.last_day));
            }
        }
        76..94 => {
            let moment = if has_billing_value { end_of(period.last_day) } else { noon(day) };
            let date =
                if has_billing_value { format!(" @ {}", period.last_day) } else { String::new() };
            let text = |counts| format!("{}{date}", typed(flat, counts));
            readers[first].enter(listed, Input::Reading { text: text(flat.value(device, moment)) });
            told.values.push(moment);
            if second && has_billing_value && told.exchange.is_none() {
                let slip = if random.bool() { 0 } else { random.u64(1..50) };
                readers[1 - first].enter(
                    listed,
                    Input::Reading { text: text(flat.value(device, moment) + slip) },
                );
                told.is_spoiled |= slip > 0;
            }
            let closed = end_of(device.year_end_before(noon(day)));
            if flat.kind == Kind::Allocator && closed > device.put_in && random.bool() {
                let value = typed(flat, flat.value(device, closed));
                readers[first].enter(listed, Input::YearEnd { text: closed.day.to_string() });
                readers[first]
                    .enter(listed, Input::Reading { text: format!("{value} @ {}", closed.day) });
                told.values.push(closed);
                told.has_year_end = true;
            }
        }
        _ => {}
    }
    if told.exchange.is_none()
        && !told.values.is_empty()
        && flat.rolls_over(device, start, noon(last))
    {
        match random.u8(..4) {
            0 => told.is_spoiled = true,
            _ => {
                readers[first].enter(listed, Input::RollOver { text: typed(flat, device.modulus) })
            }
        }
    }
    told
}
