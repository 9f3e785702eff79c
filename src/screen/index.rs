//! Which meters and addresses the view lists, and in what order.

use std::collections::HashMap;

use wmbus_walk::consumption::Norms;
use wmbus_walk::ledger::{Ledger, Tally};
use wmbus_walk::meter::Meter;

/// The meters that share an address.
pub(super) struct Building {
    pub address: String,
    pub tally: Tally,
}

/// Worked out once for each change of the round or the filter, so that drawing and moving the
/// cursor cost the same for any length of route.
#[derive(Default)]
pub(super) struct Index {
    /// The places of the meters listed, missing ones first.
    pub meters: Vec<usize>,
    /// How many of those are missing.
    pub missing: usize,
    pub buildings: Vec<Building>,
    /// Places among `buildings`, unfinished ones first.
    pub building_order: Vec<usize>,
    pub tally: Tally,
    pub norms: Norms,
    /// For each meter of the round, its place among `buildings`.
    building_of: Vec<usize>,
    by_address: HashMap<String, usize>,
    /// For each meter of the round, what the route says of it, in lower case.
    search_texts: Vec<String>,
}

impl Index {
    /// Lists the meters in `building`, if given, that have every word of `search`.
    pub fn update(&mut self, ledger: &Ledger, search: &str, building: Option<usize>) {
        ledger.meters[self.building_of.len()..].iter().for_each(|meter| self.add(meter));
        self.buildings.iter_mut().for_each(|building| building.tally = Tally::default());
        self.tally = Tally::default();
        self.meters.clear();

        let search = search.to_lowercase();
        // "lane 2" means that house if there is one, and not every flat 2 in the lane.
        let phrase = search.trim();
        let is_phrase =
            phrase.contains(' ') && self.search_texts.iter().any(|text| text.contains(phrase));
        let words: Vec<&str> =
            if is_phrase { vec![phrase] } else { search.split_whitespace().collect() };
        let mut done = Vec::new();
        for (place, meter) in ledger.meters.iter().enumerate() {
            let (state, counts) = (meter.state(), ledger.counts(meter));
            if counts {
                self.tally.count(state);
                self.buildings[self.building_of[place]].tally.count(state);
            }
            if building.is_none_or(|building| building == self.building_of[place])
                && words.iter().all(|word| self.matches(place, meter, word))
            {
                if counts && !state.is_done() { &mut self.meters } else { &mut done }.push(place);
            }
        }
        self.missing = self.meters.len();
        self.meters.append(&mut done);

        let tally = |place: &usize| self.buildings[*place].tally;
        self.building_order =
            (0..self.buildings.len()).filter(|place| tally(place).all > 0).collect();
        self.building_order.sort_by_key(|place| tally(place).missing() == 0);
        self.norms = Norms::of(&ledger.meters);
    }

    pub fn building_of(&self, place: usize) -> &Building {
        &self.buildings[self.building_of[place]]
    }

    fn add(&mut self, meter: &Meter) {
        let stop = &meter.stop;
        let building = *self.by_address.entry(stop.address.clone()).or_insert_with(|| {
            self.buildings
                .push(Building { address: stop.address.clone(), tally: Tally::default() });
            self.buildings.len() - 1
        });
        self.building_of.push(building);
        let text = format!("{} {} {} {}", stop.id, stop.address, stop.flat, stop.cells.join(" "));
        self.search_texts.push(text.to_lowercase());
    }

    fn matches(&self, place: usize, meter: &Meter, word: &str) -> bool {
        // A short number is a house or a flat, and would match nearly every id.
        if word.len() < 3 && word.bytes().all(|byte| byte.is_ascii_digit()) {
            let mut numbers =
                self.search_texts[place].split(|letter: char| !letter.is_ascii_digit());
            return numbers.any(|number| number == word)
                || self.search_texts[place].starts_with(word);
        }
        self.search_texts[place].contains(word)
            || meter.state().name().split('_').any(|part| part.starts_with(word))
            || meter.alarms().iter().any(|alarm| alarm.contains(word))
            || meter.sender().is_some_and(|sender| {
                sender.manufacturer.letters().eq_ignore_ascii_case(word.as_bytes())
            })
    }
}
