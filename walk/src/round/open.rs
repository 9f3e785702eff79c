//! Opening a round: its route, other readers' files, and what is stored.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use jiff::civil::Date;
use wmbus_telegram::KeyStore;
use wmbus_telegram::keys::Redactor;
use wmbus_telegram::trust::Meters;

use super::Round;
use super::age::Ages;
use super::receive::BesideRoute;
use crate::amount::Amount;
use crate::entry::{FiledEntry, Typed};
use crate::ledger::Ledger;
use crate::route::{Route, Stop};
use crate::store::{Result, RoundSetting, Store};
use crate::wording::{count, few};

/// How a round is opened.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Setup {
    /// Takes the place of the route in the file. With neither, the round is a survey.
    pub route: Option<Route>,
    /// Whether meters outside the route are stored too.
    pub keep_others: bool,
    /// Other readers' round files, to be copied into this one. Unless `route` is given, their
    /// routes are joined to this one's.
    pub merge: Vec<PathBuf>,
    /// Consumption is worked out up to the end of this day, and not up to the reading.
    pub billing_date: Option<Date>,
    /// Readings older than this are flagged, in place of the limit that the round has.
    pub max_age: Option<Duration>,
    /// Whether stored results give way to what their frames give with today's decoder and profiles.
    pub redecode: bool,
    /// Whether to work in memory, so that no file is made or changed. The round then starts empty
    /// but for what is merged into it.
    pub in_memory: bool,
}

/// What a round file holds, as far as it matters before the file is opened for work.
#[derive(Debug)]
#[non_exhaustive]
pub struct Overview {
    /// Its route, which is empty in a survey.
    pub route: Route,
    /// When it last had a frame or an entry added. `None` if it has neither.
    pub last_activity: Option<Timestamp>,
}

impl Round {
    /// Opens a round file, or creates one for a survey.
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_with(path, Setup::default())
    }

    /// Looks into a round file without changing it. `None` for a file with nothing in it.
    pub fn overview(path: &Path) -> Result<Option<Overview>> {
        if path.metadata().is_ok_and(|file| file.len() == 0) {
            return Ok(None);
        }
        let store = Store::open_existing(path)?;
        Ok(Some(Overview { route: store.route()?, last_activity: store.last_activity()? }))
    }

    /// Opens or creates a round file, and sets its route or merges others into it.
    pub fn open_with(path: &Path, setup: Setup) -> Result<Self> {
        let others = setup.merge.iter().map(|path| Store::open_existing(path));
        let others = others.collect::<Result<Vec<_>>>()?;
        let store =
            if setup.in_memory { Store::in_memory(path) } else { Store::open_or_create(path) }?;
        let mut remarks = Vec::new();
        let route = settle_route(&store, setup.route, &others, &mut remarks)?;
        let mut ledger = Ledger::new(route, setup.keep_others);

        // Entries come first, as exchanges decide whose frames are wanted. None is ever dropped.
        for other in &others {
            remarks.extend(describe_rival_entries(store.entries()?, other.entries()?));
            other.entries()?.iter().try_for_each(|entry| store.add_entry(entry))?;
        }
        let unplaced = enter_all(&mut ledger, store.entries()?);
        others.iter().try_for_each(|other| merge(&store, other, &ledger))?;
        store.release_held(|id| ledger.lists(id))?;
        for (sender, result) in store.results(None)? {
            ledger.admit(sender, || result);
        }
        remarks.extend(describe_unplaced(enter_all(&mut ledger, unplaced)));
        for (key, place) in store.best_places()? {
            if let Some(index) = ledger.find(&key) {
                ledger.meter_mut(index).best_place = Some(place);
            }
        }
        match (store.setting::<Date>(RoundSetting::BillingDate)?, setup.billing_date) {
            (Some(before), None) => remarks.push(format!(
                "this round was last used with --billing-date {before}; without it, consumption runs up to the readings"
            )),
            (before, Some(date)) if before != Some(date) && !store.is_version_1() => {
                store.set(RoundSetting::BillingDate, date)?;
            }
            _ => {}
        }
        store.commit()?;

        let mut meters = Meters::new();
        meters.keep(ledger.meters.iter().filter_map(|meter| meter.id()));
        let mut round = Self {
            meters,
            billing_date: setup.billing_date,
            redecode: setup.redecode,
            ages: Ages::load(&store, setup.max_age)?,
            beside_route: BesideRoute::default(),
            newly_listed: Vec::new(),
            may_know_new_format: false,
            redactor: Arc::new(Redactor::new(&KeyStore::new())),
            names: HashMap::new(),
            track: store.track()?,
            latest_position: None,
            unsaved: Vec::new(),
            news: Vec::new(),
            in_news: Default::default(),
            remarks,
            revision: Timestamp::now().as_microsecond().unsigned_abs(),
            medians: Default::default(),
            changes_since_medians: 0,
            index: Default::default(),
            store,
            ledger,
        };
        round.find_newest_reading();
        Ok(round)
    }
}

/// The route that the round is to have, which is then also the one in its file.
fn settle_route(
    store: &Store,
    given: Option<Route>,
    others: &[Store],
    remarks: &mut Vec<String>,
) -> Result<Route> {
    let mut route = store.route()?;
    let is_changed = match given {
        Some(given) => {
            if store.last_activity()?.is_some() {
                remarks.extend(describe_replacement(&route, &given));
            }
            std::mem::replace(&mut route, given) != route
        }
        None => {
            let listed = route.stops.len();
            for other in others {
                let more = other.route()?;
                remarks.extend(describe_disagreement(&route, &more));
                route.extend(more);
            }
            route.stops.len() > listed
        }
    };
    if is_changed {
        store.set_route(&route)?;
    }
    Ok(route)
}

fn previous_readings(route: &Route) -> HashMap<&String, &Option<Amount>> {
    route.stops.iter().map(|stop| (&stop.key, &stop.previous)).collect()
}

fn describe_disagreement(first: &Route, merged: &Route) -> Option<String> {
    let previous = previous_readings(merged);
    let differs = |stop: &&Stop| previous.get(&stop.key).is_some_and(|it| **it != stop.previous);
    let listed = few(first.stops.iter().filter(differs).map(|stop| stop.key.clone()));
    (!listed.is_empty()).then(|| {
        format!("the merged rounds differ in the previous readings of {listed}; the first round's are used, and --route overrules them")
    })
}

/// Names the meters for which two rounds hold different typed readings.
fn describe_rival_entries(own: Vec<FiledEntry>, merged: Vec<FiledEntry>) -> Option<String> {
    let (own, merged) = (by_meter(own), by_meter(merged));
    let value = |typed: &Typed| typed.reading().map(|(amount, _)| amount.clone());
    let rivals = own.iter().filter_map(|(key, typed)| {
        let (one, other) = (value(typed)?, value(merged.get(key)?)?);
        (one != other).then(|| format!("{key} ({one} and {other})"))
    });
    let listed = few(rivals);
    (!listed.is_empty()).then(|| {
        format!("typed differently in the merged rounds, of which the later counts: {listed}")
    })
}

fn describe_replacement(old: &Route, new: &Route) -> Option<String> {
    let previous = previous_readings(new);
    let dropped = old.stops.iter().filter(|stop| !previous.contains_key(&stop.key)).count();
    let moved = old.stops.iter().filter(|stop| {
        stop.previous.is_some() && previous.get(&stop.key).is_some_and(|new| **new != stop.previous)
    });
    let parts = [
        (dropped > 0).then(|| format!("leaves out {}", count(dropped, "meter"))),
        Some(moved.count()).filter(|moved| *moved > 0).map(|moved| {
            let advice = "a new billing period needs a round file of its own";
            format!("changes {} ({advice})", count(moved, "previous reading"))
        }),
    ];
    let parts = parts.into_iter().flatten().reduce(|one, other| format!("{one} and {other}"))?;
    Some(format!("the route given replaces the round's own: it {parts}"))
}

/// Returns the entries that the round has no meter for.
fn enter_all(ledger: &mut Ledger, entries: Vec<FiledEntry>) -> Vec<FiledEntry> {
    entries.into_iter().filter_map(|entry| ledger.enter(entry)).collect()
}

fn by_meter(entries: Vec<FiledEntry>) -> BTreeMap<String, Typed> {
    let mut meters: BTreeMap<String, Typed> = BTreeMap::new();
    for FiledEntry { meter, time, entry } in entries {
        meters.entry(meter).or_default().apply(entry, time);
    }
    meters
}

fn describe_unplaced(entries: Vec<FiledEntry>) -> Option<String> {
    let meters = by_meter(entries);
    let described = meters.iter().map(|(meter, typed)| (meter, typed.describe()));
    let listed =
        few(described.filter(|it| !it.1.is_empty()).map(|(key, it)| format!("{key} ({it})")));
    (!listed.is_empty()).then(|| {
        format!("typed in, but not on the route, and so kept in the round file and not exported: {listed}")
    })
}

/// Copies what `other` has heard of the meters that the round wants.
fn merge(store: &Store, other: &Store, ledger: &Ledger) -> Result<()> {
    other.each_frame(None, |id, arrival| {
        if ledger.wants(id) { store.add_frame(id, &arrival).map(drop) } else { Ok(()) }
    })?;
    // One reader may have heard the new meter of an exchange that another enters.
    other.each_held_frame(|id, arrival| store.hold_frame(id, &arrival))?;
    for (sender, result) in other.results(None)?.iter().filter(|it| ledger.wants(it.0.id)) {
        store.merge_result(*sender, result)?;
    }
    other.track()?.iter().try_for_each(|point| store.add_track_point(point))?;
    for (meter, place) in other.best_places()? {
        store.improve_place(&meter, place)?;
    }
    if let Some(mut profiles) = other.setting::<BTreeSet<String>>(RoundSetting::Profiles)? {
        profiles
            .extend(store.setting::<Vec<String>>(RoundSetting::Profiles)?.into_iter().flatten());
        store.set(RoundSetting::Profiles, profiles)?;
    }
    Ok(())
}
