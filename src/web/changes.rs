//! What has changed in a round since a page last asked, by which it keeps a whole copy.
//!
//! A row that differs from when it was last compared gets the next stamp, and a page asks for the
//! rows past the last stamp that it has. A row with news is compared at once. Its flags also depend
//! on other rows, so after any change all rows are compared in turn, a few with each request.

use std::collections::{BTreeSet, HashMap};
use std::hash::{DefaultHasher, Hash, Hasher};

use jiff::SignedDuration;
use serde::Serialize;
use serde_json::{Map, Value};
use wmbus_walk::{Round, TrackPoint};

use super::row::{MeterRow, point};

/// These bound the time for which one request holds up reception.
const MAX_ROWS: usize = 500;
const SWEPT_ROWS: usize = 100;
const MAX_TRACK_POINTS: usize = 5000;
/// The track is drawn with a break where both are exceeded between two of its points.
const TRACK_BREAK: (SignedDuration, f64) = (SignedDuration::from_secs(60), 100.0);

pub(super) struct ChangeLog {
    /// Tells the cursors of this run from those of another.
    run_id: u64,
    rows: Vec<Compared>,
    last_stamp: u64,
    with_news: BTreeSet<usize>,
    /// The round's revision when the sweep last began, its next row, and how many it has left.
    revision: u64,
    sweep_index: usize,
    unswept: usize,
}

#[derive(Clone, Copy, Default)]
struct Compared {
    hash: u64,
    stamp: u64,
}

/// `Changes` in page/types.js.
#[derive(Serialize)]
pub(super) struct Changes {
    /// For the next request.
    cursor: String,
    /// The cursor was absent or of another run, so that all rows follow.
    is_start: bool,
    /// With these, the page has every row and all news.
    is_complete: bool,
    /// Not even a flag will change unless the round does.
    is_settled: bool,
    meters: Vec<Map<String, Value>>,
    /// Each new point, and whether a line joins it to the one before.
    track: Vec<([f64; 2], bool)>,
}

impl ChangeLog {
    pub fn new() -> Self {
        let (rows, last_stamp, with_news, revision, sweep_index, unswept) = Default::default();
        let run_id = fastrand::u32(..).into();
        Self { run_id, rows, last_stamp, with_news, revision, sweep_index, unswept }
    }

    pub fn note_news(&mut self, indices: impl IntoIterator<Item = usize>) {
        self.with_news.extend(indices);
    }

    pub fn since(&mut self, cursor: &str, round: &Round) -> Changes {
        let mut compared = self.compare_some(round);
        let known = self.parse(cursor);
        let (mut stamp, points) = known.unwrap_or_default();

        let stamps = self.rows.iter().enumerate().map(|(index, row)| (row.stamp, index));
        let mut newer: Vec<_> = stamps.filter(|it| it.0 > stamp).collect();
        newer.sort_unstable();
        let mut meters = Vec::new();
        for &(row_stamp, index) in newer.iter().take(MAX_ROWS) {
            meters.push(compared.remove(&index).unwrap_or_else(|| fields(round, index)));
            stamp = row_stamp;
        }

        let all = round.track();
        let range = points.min(all.len())..points.saturating_add(MAX_TRACK_POINTS).min(all.len());
        let joined = |at: usize| at > 0 && is_joined(&all[at - 1], &all[at]);
        let is_complete =
            self.with_news.is_empty() && newer.len() <= MAX_ROWS && range.end == all.len();
        Changes {
            cursor: format!("{}-{stamp}-{}", self.run_id, range.end),
            is_start: known.is_none(),
            is_complete,
            is_settled: is_complete && self.unswept == 0,
            meters,
            track: range.map(|at| (point(all[at].position), joined(at))).collect(),
        }
    }

    /// The stamp and the number of track points in a cursor of this run.
    fn parse(&self, cursor: &str) -> Option<(u64, usize)> {
        let (stamp, points) = cursor.strip_prefix(&format!("{}-", self.run_id))?.split_once('-')?;
        Some((stamp.parse().ok()?, points.parse().ok()?))
    }

    /// Stamps those of the next rows that have changed, and returns them.
    fn compare_some(&mut self, round: &Round) -> HashMap<usize, Map<String, Value>> {
        let count = round.meter_count();
        if std::mem::replace(&mut self.revision, round.revision()) != round.revision() {
            self.unswept = self.rows.len();
        }
        self.with_news.extend(self.rows.len()..count);
        self.rows.resize(count, Compared::default());

        let mut indices: Vec<_> =
            std::iter::from_fn(|| self.with_news.pop_first()).take(MAX_ROWS).collect();
        for _ in 0..self.unswept.min(SWEPT_ROWS) {
            indices.push(self.sweep_index);
            (self.sweep_index, self.unswept) = ((self.sweep_index + 1) % count, self.unswept - 1);
        }
        let mut changed = HashMap::new();
        for index in indices {
            let (row, mut hasher) = (fields(round, index), DefaultHasher::new());
            row.iter().filter(|(name, _)| *name != "age_s").for_each(|it| it.hash(&mut hasher));
            if self.rows[index].hash != hasher.finish() {
                self.last_stamp += 1;
                self.rows[index] = Compared { hash: hasher.finish(), stamp: self.last_stamp };
                changed.insert(index, row);
            }
        }
        changed
    }
}

fn fields(round: &Round, index: usize) -> Map<String, Value> {
    let row = MeterRow::of(round, index);
    let mut fields = row.compact();
    // An exchange has put this meter on the route, where it has another row.
    if row.is_beside_route && round.find(&row.id).is_some_and(|other| other != index) {
        fields.insert("is_gone".into(), true.into());
    }
    fields
}

pub(super) fn is_joined(from: &TrackPoint, to: &TrackPoint) -> bool {
    to.time.duration_since(from.time) <= TRACK_BREAK.0
        || to.position.distance_m(from.position) <= TRACK_BREAK.1
}
