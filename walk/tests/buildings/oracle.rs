//! Whether the inputs determine a row's consumption, judged from the inputs alone.

use jiff::ToSpan;

use crate::visit::{Period, Told};
use crate::world::{Device, Flat, Kind, Memory, Moment, end_of, noon};

/// What a careful reader of all inputs so far knows of a flat's next period.
#[derive(Clone, Copy, Debug)]
pub struct Knowledge {
    /// The value and the moment that it starts from.
    pub has_start: bool,
    pub is_dated: bool,
    /// That of the allocator that the list names.
    pub has_year_end: bool,
}

impl Knowledge {
    /// Takes in a period that starts at `start`, and says whether its consumption is determined.
    pub fn learn(&mut self, flat: &Flat, start: Moment, period: &Period, told: &Told) -> bool {
        let end = match period.has_billing_date {
            true => [end_of(period.last_day), noon(period.last_day)]
                .into_iter()
                .find(|it| told.values.contains(it)),
            false => told.values.iter().copied().filter(|moment| !moment.is_end).max(),
        };
        let present = flat.devices.last().unwrap();
        let knows_present = told.has_year_end
            || shows_year_end(flat, present, told)
            || self.has_year_end && told.exchange.is_none();
        let is_known = |from: Moment, to: Moment| {
            let mut devices = flat.devices.iter().enumerate();
            flat.kind != Kind::Allocator
                || devices.all(|(place, device)| {
                    let taken_out =
                        flat.devices.get(place + 1).map_or(to, |next| next.put_in.min(to));
                    let from = from.max(device.put_in);
                    let has_year_end =
                        if device.id == present.id { knows_present } else { self.has_year_end };
                    let is_one_month = !from.is_end && taken_out.day <= from.day.last_of_month();
                    from >= taken_out
                        || is_one_month
                        || has_year_end && has_closed_years(flat, device, from, taken_out, told)
                })
        };
        let is_sound =
            self.has_start && !told.is_spoiled && (self.is_dated || flat.kind != Kind::Allocator);
        let is_determined = is_sound && end.is_some_and(|end| is_known(start, end));
        let has_start = match (end, told.exchange) {
            (Some(end), Some(exchange)) if end < exchange => {
                !told.is_spoiled && is_known(end, exchange)
            }
            (None, Some(exchange)) => is_sound && is_known(start, exchange),
            (Some(_), _) => !told.is_spoiled,
            (None, None) => self.has_start,
        };
        let is_dated = self.is_dated || end.is_some() || told.exchange.is_some();
        *self = Self { has_start, is_dated, has_year_end: knows_present };
        is_determined
    }
}

/// Whether an allocator's telegram shows the day on which it is reset.
fn shows_year_end(flat: &Flat, device: &Device, told: &Told) -> bool {
    let Some(heard) = told.heard else { return false };
    let closed = device.year_end_before(noon(heard));
    let value = |moment| flat.value(device, moment);
    let next = end_of((closed + 1.day()).last_of_month()).min(noon(heard));
    let is_stored = |day| told.stored.iter().any(|it| it.is_dated && it.day == day);
    let is_seen_to_fall = is_stored(closed) && value(next) < value(end_of(closed));
    let is_due_date = told.stored.iter().any(|it| it.is_billing && it.is_dated && it.day == closed);
    is_due_date && (device.memory == Memory::RecurringDueDate || next.is_end) || is_seen_to_fall
}

fn has_closed_years(flat: &Flat, device: &Device, from: Moment, to: Moment, told: &Told) -> bool {
    let is_present = device.id == flat.devices.last().unwrap().id;
    let mut closed = end_of(device.year_end_before(to));
    while closed > from {
        // An undated billing value above the total is the closed year.
        let is_undated = told.stored.iter().any(|it| it.day == closed.day)
            && told
                .heard
                .is_some_and(|day| flat.value(device, noon(day)) < flat.value(device, closed));
        if !(told.values.contains(&closed) || is_present && is_undated) {
            return false;
        }
        closed = end_of(device.year_end_before(closed));
    }
    true
}
