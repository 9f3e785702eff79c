//! Which meters and addresses a view lists, and in what order.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use wmbus_telegram::MeterId;
use wmbus_telegram::records::parse_id;

use super::Round;
use crate::folding::{fold_for_search, has_whole};
use crate::meter::Meter;
use crate::state::Tally;

/// Words of a search beyond these are ignored, as each costs a pass over the route.
const MAX_WORDS: usize = 8;

/// Which meters to list. The default is all.
#[derive(Clone, Copy, Debug, Default)]
pub struct Query<'a> {
    /// Words that must all be in a meter's id, name, address, carried columns, state or alarms.
    /// Case and accents are ignored.
    pub search: &'a str,
    /// Only the meters at the address of this index.
    pub address: Option<usize>,
    /// Only the meters that stand like this.
    pub show: Show,
}

/// A filter by how meters stand.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Show {
    /// No filter.
    #[default]
    All,
    /// Those without a reading.
    Missing,
    /// Those with one.
    Done,
    /// Those with a flag or an alarm.
    Flagged,
}

/// The meters that a query finds.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Listing {
    /// Their indices: first the missing ones and then the others, each in walking order.
    pub meters: Vec<usize>,
    /// How many are missing.
    pub missing: usize,
}

/// How far the meters of one address have come.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AddressProgress {
    /// Its place in walking order, for [`Query::address`].
    pub index: usize,
    /// Empty for the meters that have none.
    pub address: String,
    /// Its meters.
    pub tally: Tally,
}

/// What never changes about the route's meters. It is made when a view first asks.
pub(super) struct Index {
    /// In walking order. The last may be the empty one of meters beside the route.
    addresses: Vec<String>,
    no_address: usize,
    /// For each meter of the route, its place among `addresses`, and what its row says, folded.
    address_of: Vec<usize>,
    texts: Vec<String>,
}

impl Index {
    fn new<'a>(route: impl Iterator<Item = &'a Meter>) -> Self {
        let (mut addresses, mut known) = (Vec::new(), HashMap::new());
        let mut place = |address: &'a str| {
            *known.entry(address).or_insert_with(|| {
                addresses.push(address.to_owned());
                addresses.len() - 1
            })
        };
        let entry = |meter: &'a Meter| {
            let (id, stop) = (meter.listed_label(), &meter.stop);
            let (cells, written_id) = (stop.cells.join(" "), &stop.details.written_id);
            let text = format!("{id} {} {} {cells} {written_id}", stop.address, stop.flat);
            (place(&stop.address), fold_for_search(&text))
        };
        let (address_of, texts) = route.map(entry).unzip();
        let no_address = place("");
        Self { addresses, no_address, address_of, texts }
    }

    pub fn address_of(&self, meter: usize) -> usize {
        self.address_of.get(meter).copied().unwrap_or(self.no_address)
    }
}

impl Round {
    pub(super) fn index(&self) -> &Index {
        let route = &self.ledger.meters[..self.ledger.route_length];
        self.index.get_or_init(|| Index::new(route.iter().map(|meter| &**meter)))
    }

    /// The meters that fit a query.
    pub fn list(&self, query: &Query) -> Listing {
        let (index, search) = (self.index(), fold_for_search(query.search));
        // "lane 2" means that house if there is one, and not number 20 or every flat 2 in the lane.
        let is_phrase =
            search.contains(' ') && index.texts.iter().any(|text| has_whole(text, &search));
        let words: Vec<&str> = search.split_whitespace().take(MAX_WORDS).collect();
        // The number printed on a meter may not show its id.
        let id: Option<MeterId> = parse_id(query.search).ok().filter(|_| search.len() > 8);

        let (mut missing, mut done) = (Vec::new(), Vec::new());
        for (place, meter) in self.ledger.shown() {
            if query.address.is_some_and(|address| address != index.address_of(place)) {
                continue;
            }
            let id_in_key = || meter.stop.key.split('/').next().unwrap_or_default();
            let text = index.texts.get(place).map_or_else(id_in_key, String::as_str);
            let is_found = match is_phrase {
                true => has_whole(text, &search),
                false => words.iter().all(|word| matches(text, meter, word)),
            };
            if !(is_found || id.is_some() && id == meter.id()) {
                continue;
            }
            let is_missing = self.ledger.counts(meter) && !meter.state().is_done();
            let is_shown = match query.show {
                Show::All => true,
                Show::Missing => is_missing,
                Show::Done => meter.state().is_done(),
                Show::Flagged => {
                    !meter.alarms().is_empty() || !self.assessor().assess(meter).flags.is_empty()
                }
            };
            if is_shown {
                if is_missing { &mut missing } else { &mut done }.push(place);
            }
        }
        let count = missing.len();
        missing.append(&mut done);
        Listing { meters: missing, missing: count }
    }

    /// Every address with meters of the round: first the unfinished ones and then the others, each
    /// in walking order.
    pub fn addresses(&self) -> Vec<AddressProgress> {
        let index = self.index();
        let mut tallies = vec![Tally::default(); index.addresses.len()];
        for (place, meter) in self.ledger.shown().filter(|(_, meter)| self.ledger.counts(meter)) {
            tallies[index.address_of(place)].count(meter.state());
        }
        let progress =
            index.addresses.iter().zip(tallies).enumerate().filter(|(_, it)| it.1.all > 0);
        let mut progress: Vec<_> = progress
            .map(|(index, (address, tally))| AddressProgress {
                index,
                address: address.clone(),
                tally,
            })
            .collect();
        progress.sort_by_key(|address| address.tally.missing() == 0);
        progress
    }
}

/// `text` is what the route says of the meter, starting with its id.
fn matches(text: &str, meter: &Meter, word: &str) -> bool {
    // A short number is a house or a flat, and would match nearly every id.
    if word.len() < 3 && word.bytes().all(|byte| byte.is_ascii_digit()) {
        return has_whole(text, word) || text.starts_with(word);
    }
    let holds = |other: &String| fold_for_search(other).contains(word);
    text.contains(word)
        || meter.name.as_ref().is_some_and(holds)
        || meter.typed.exchange().is_some_and(|exchange| holds(&exchange.new_id))
        || word.starts_with(char::is_alphabetic)
            && (meter.state().name().split('_').any(|part| part.starts_with(word))
                || meter.alarms().iter().any(holds)
                || meter.source().is_some_and(|source| {
                    source.sender.manufacturer.letters().eq_ignore_ascii_case(word.as_bytes())
                }))
}
