//! Where the reader has been, and where the meters are.

use jiff::{SignedDuration, Timestamp};
use serde::Serialize;
use wmbus_telegram::trust::Sender;
use wmbus_telegram::{Level, Reception};

use super::Round;
use crate::position::{BestPlace, Position, TrackPoint};
use crate::state::State;
use crate::store::Result;

/// A frame gets the latest position unless that is older than this.
const POSITION_LIFETIME: SignedDuration = SignedDuration::from_secs(30);
/// Shorter steps are the jitter of a satellite receiver that stands still.
const MIN_TRACK_STEP_M: f64 = 3.0;
/// A position from a phone mast says nothing about a house.
const WORST_ACCURACY_M: f32 = 100.0;
/// Some 300 km on foot. Past it, positions still place meters.
const MAX_TRACK_POINTS: usize = 100_000;

/// A meter on a map.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MapPoint {
    /// The meter's index.
    pub index: usize,
    /// For [`Query::address`](crate::Query::address).
    pub address_index: usize,
    /// From the route, or else where it was heard best.
    pub position: Position,
    /// How far its reading has come.
    pub state: State,
}

/// The missing meter that is nearest to a position.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Nearest {
    /// The meter's index.
    pub index: usize,
    /// As the crow flies.
    pub distance_m: f64,
}

impl Round {
    /// Says where the reader is now. It goes into the track if it is a step away from the last
    /// point, and is the place of the frames that follow. The next commit saves it.
    pub fn add_position(&mut self, position: Position, accuracy_m: Option<f32>) -> Result<()> {
        let position = Position::new(position.latitude, position.longitude);
        let is_accurate = accuracy_m.is_none_or(|it| (0.0..=WORST_ACCURACY_M).contains(&it));
        let Some(position) = position.filter(|_| is_accurate) else { return Ok(()) };
        let point = TrackPoint { time: Timestamp::now(), position, accuracy_m };
        self.latest_position = Some(point);
        let is_step = |last: &TrackPoint| last.position.distance_m(position) >= MIN_TRACK_STEP_M;
        if self.track.len() < MAX_TRACK_POINTS && self.track.last().is_none_or(is_step) {
            self.store.add_track_point(&point)?;
            self.track.push(point);
            self.revision += 1;
        }
        Ok(())
    }

    /// The latest position of this run.
    pub fn position(&self) -> Option<Position> {
        self.latest_position.map(|point| point.position)
    }

    /// The oldest point first. Within a run it only grows.
    pub fn track(&self) -> &[TrackPoint] {
        &self.track
    }

    /// The meters whose place is known.
    pub fn map_points(&self) -> Vec<MapPoint> {
        let placed = self.ledger.shown().filter_map(|(index, meter)| {
            let (position, address_index) = (meter.position()?, self.index().address_of(index));
            Some(MapPoint { index, address_index, position, state: meter.state() })
        });
        placed.collect()
    }

    /// Of several at one place, the first in walking order.
    pub fn nearest_missing(&self, to: Position) -> Option<Nearest> {
        let missing = self.ledger.shown().filter_map(|(index, meter)| {
            let is_missing = |_: &Position| self.ledger.counts(meter) && !meter.state().is_done();
            Some(Nearest { index, distance_m: meter.position().filter(is_missing)?.distance_m(to) })
        });
        missing.min_by(|one, other| one.distance_m.total_cmp(&other.distance_m))
    }

    /// Remembers the reader's position if a meter was never heard better.
    pub(super) fn note_place(
        &mut self,
        index: usize,
        sender: Sender,
        reception: &Reception,
    ) -> Result<()> {
        let is_recent =
            |it: &TrackPoint| Timestamp::now().duration_since(it.time) <= POSITION_LIFETIME;
        let Some(TrackPoint { position, .. }) = self.latest_position.filter(is_recent) else {
            return Ok(());
        };
        let Some(Level::Dbfs(rssi_dbfs)) = reception.level() else { return Ok(()) };
        let meter = &self.ledger.meters[index];
        if meter.source().is_some_and(|source| source.sender == sender && source.is_certain())
            && rssi_dbfs > meter.best_place.map_or(f32::MIN, |best| best.rssi_dbfs)
        {
            let place = BestPlace { position, rssi_dbfs };
            self.store.improve_place(&meter.stop.key, place)?;
            self.ledger.meter_mut(index).best_place = Some(place);
        }
        Ok(())
    }
}
