//! Copying other readers' files into a round, and telling where they disagree.

use std::collections::{BTreeSet, HashMap};

use jiff::civil::Date;

use crate::billing::Doubt;
use crate::ledger::Ledger;
use crate::route::{Route, Stop};
use crate::store::{Result, RoundSetting, Store};

/// Rounds of two periods differ in every row.
const MAX_ROWS_NAMED: usize = 200;

/// Appends the meters that `route` lacks. Those for which the two give different previous readings
/// are put in doubt. Says whether that has changed the route.
pub(super) fn join_routes(route: &mut Route, merged: Route, remarks: &mut Vec<String>) -> bool {
    let start = |stop: &Stop| {
        let details = &stop.details;
        (
            stop.previous.clone(),
            details.previous_date,
            details.carried_over.clone(),
            stop.register().to_owned(),
        )
    };
    let starts: HashMap<_, _> = merged.stops.iter().map(|stop| (&stop.key, start(stop))).collect();
    let mut differing = Vec::new();
    for stop in &mut route.stops {
        if starts.get(&stop.key).is_some_and(|other| *other != start(stop)) {
            differing.push(stop.key.clone());
            if !stop.details.doubts.contains(&Doubt::RoundsDiffer) {
                stop.details_mut().doubts.push(Doubt::RoundsDiffer);
            }
        }
    }
    let (listed, is_in_doubt) = (route.stops.len(), !differing.is_empty());
    let line = |key| {
        format!(
            "the merged rounds differ in the previous reading of {key}: --route or --previous settles it"
        )
    };
    remarks.extend(differing.iter().take(MAX_ROWS_NAMED).map(line));
    if differing.len() > MAX_ROWS_NAMED {
        remarks.push(format!(
            "and in {} more, which are all flagged",
            differing.len() - MAX_ROWS_NAMED
        ));
    }
    route.extend(merged);
    is_in_doubt || route.stops.len() > listed
}

/// A line for everything that readers have entered differently.
pub(super) fn describe_conflicts(ledger: &Ledger) -> impl Iterator<Item = String> {
    ledger.meters.iter().flat_map(|meter| {
        let name = meter.name_in_messages();
        meter.conflicts().map(move |doubt| format!("the merged rounds differ for {name}: {doubt}"))
    })
}

/// A round without a billing date takes that of the first merged round that has one.
pub(super) fn join_billing_dates(
    mut own: Option<Date>,
    others: &[Store],
    remarks: &mut Vec<String>,
) -> Result<Option<Date>> {
    for other in others {
        let merged = other.setting::<Option<Date>>(RoundSetting::BillingDate)?.flatten();
        match (own, merged) {
            (Some(own), Some(merged)) if own != merged => remarks.push(format!(
                "the merged rounds differ in their billing dates; {own} is used, and not {merged} of {}",
                other.path().display()
            )),
            _ => own = own.or(merged),
        }
    }
    Ok(own)
}

/// Copies what `other` has heard of the meters that the round wants.
pub(super) fn copy_heard(store: &Store, other: &Store, ledger: &Ledger) -> Result<()> {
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
