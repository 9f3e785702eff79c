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
use super::merging::{copy_heard, describe_conflicts, join_billing_dates, join_routes};
use super::receive::BesideRoute;
use crate::amount::Amount;
use crate::entry::FiledEntry;
use crate::ledger::Ledger;
use crate::route::{Route, RouteOptions};
use crate::store::{Result, RoundSetting, Store};
use crate::typed::Typed;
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
    /// Consumption is worked out up to the end of this day, and not up to the reading. The round
    /// remembers it.
    pub billing_date: Option<Date>,
    /// Whether the round forgets the billing date that it has. Without another, it then bills up to
    /// the readings.
    pub forgets_billing_date: bool,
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
    route_files: BTreeSet<String>,
}

impl Overview {
    /// Whether a file is one that the round's route was read from, or a copy of one.
    pub fn was_made_from(&self, file: &Path) -> bool {
        let Some(path) = file.canonicalize().ok().filter(|path| path.is_file()) else {
            return false;
        };
        let loaded = || Route::load(&path, &mut KeyStore::new(), &RouteOptions::default());
        self.route_files.contains(&*path.to_string_lossy())
            || loaded().is_ok_and(|loaded| loaded.route.is_source_of(&self.route))
    }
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
        let (route, route_files) = (store.route()?, store.route_files()?);
        Ok(Some(Overview { route, last_activity: store.last_activity()?, route_files }))
    }

    /// Opens or creates a round file, and sets its route or merges others into it.
    pub fn open_with(path: &Path, setup: Setup) -> Result<Self> {
        let others = setup.merge.iter().map(|path| Store::open_existing(path));
        let others = others.collect::<Result<Vec<_>>>()?;
        let store =
            if setup.in_memory { Store::in_memory(path) } else { Store::open_or_create(path) }?;
        let mut remarks = Vec::new();
        let given_date =
            setup.billing_date.map(Some).or(setup.forgets_billing_date.then_some(None));
        let route = settle_route(&store, setup.route, &others, &mut remarks)?;
        let billing_date = settle_billing_date(&store, given_date, &others, &mut remarks)?;
        let mut ledger = Ledger::new(route, setup.keep_others);
        ledger.set_billing_date(billing_date);

        // Entries come first, as exchanges decide whose frames are wanted. None is ever dropped.
        for other in &others {
            other.entries()?.iter().try_for_each(|entry| store.add_entry(entry))?;
        }
        let unplaced = enter_all(&mut ledger, store.entries()?);
        others.iter().try_for_each(|other| copy_heard(&store, other, &ledger))?;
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
        ledger.find_shared_new_meters();
        if !others.is_empty() {
            remarks.extend(describe_conflicts(&ledger));
        }
        ledger.share_senders();
        store.commit()?;

        let mut meters = Meters::new();
        meters.keep(ledger.meters.iter().filter_map(|meter| meter.id()));
        let mut round = Self {
            meters,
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

    /// Bills up to the end of another day, or with `None` up to the readings, and saves that.
    pub fn set_billing_date(&mut self, date: Option<Date>) -> Result<()> {
        self.store.set(RoundSetting::BillingDate, date)?;
        self.store.commit()?;
        self.ledger.set_billing_date(date);
        self.note_changes(self.meter_count());
        Ok(())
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
        Some(mut given) => {
            if store.last_activity()?.is_some() {
                remarks.extend(describe_replacement(&route, &given));
            }
            let file = given.file.take().map(|file| file.to_string_lossy().into_owned());
            let is_changed = std::mem::replace(&mut route, given) != route;
            store.add_route_files(file.filter(|_| is_changed))?;
            is_changed
        }
        None => others.iter().try_fold(false, |is_changed, other| {
            Ok(join_routes(&mut route, other.route()?, remarks) || is_changed)
        })?,
    };
    if is_changed {
        store.set_route(&route)?;
    }
    others.iter().try_for_each(|other| store.add_route_files(other.route_files()?))?;
    Ok(route)
}

/// The billing date that the round is to have, which is then also the one in its file.
fn settle_billing_date(
    store: &Store,
    given: Option<Option<Date>>,
    others: &[Store],
    remarks: &mut Vec<String>,
) -> Result<Option<Date>> {
    let stored = store.setting::<Option<Date>>(RoundSetting::BillingDate)?.flatten();
    let date = given.map_or_else(|| join_billing_dates(stored, others, remarks), Ok)?;
    if date != stored {
        store.set(RoundSetting::BillingDate, date)?;
    }
    Ok(date)
}

fn previous_readings(route: &Route) -> HashMap<&String, &Option<Amount>> {
    route.stops.iter().map(|stop| (&stop.key, &stop.previous)).collect()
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
    for filed in entries {
        meters.entry(filed.meter.clone()).or_default().apply(filed);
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
