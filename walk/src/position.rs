//! Places on the earth.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

const EARTH_RADIUS_M: f64 = 6_371_000.0;

/// A place in WGS 84.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Position {
    /// Degrees north.
    pub latitude: f64,
    /// Degrees east.
    pub longitude: f64,
}

impl Position {
    /// `None` outside the earth, and at 0, 0, which lists and receivers give for "unknown".
    /// Rounds to about 10 cm, so that a position reads back from text as it was written.
    pub fn new(latitude: f64, longitude: f64) -> Option<Self> {
        let round = |degrees: f64| (degrees * 1e6).round() / 1e6;
        let is_real = latitude.abs() <= 90.0 && longitude.abs() <= 180.0;
        (is_real && (latitude, longitude) != (0.0, 0.0))
            .then(|| Self { latitude: round(latitude), longitude: round(longitude) })
    }

    /// Along the surface, by the haversine formula.
    pub fn distance_m(self, other: Self) -> f64 {
        let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
        let shrinking = self.latitude.to_radians().cos() * other.latitude.to_radians().cos();
        let angle = haversine(other.latitude - self.latitude)
            + shrinking * haversine(other.longitude - self.longitude);
        2.0 * EARTH_RADIUS_M * angle.sqrt().min(1.0).asin()
    }
}

/// Where the reader was.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct TrackPoint {
    /// When the round was told.
    pub time: Timestamp,
    /// The place.
    pub position: Position,
    /// The radius of its error, if the receiver gave one.
    pub accuracy_m: Option<f32>,
}

/// Where a meter's signal was strongest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct BestPlace {
    pub position: Position,
    pub rssi_dbfs: f32,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_minute_of_arc_is_a_nautical_mile_and_half_that_eastwards_at_60_degrees() {
        let at = |latitude, longitude| Position::new(latitude, longitude).unwrap();
        assert_eq!(at(60.0, 10.0).distance_m(at(60.0 + 1.0 / 60.0, 10.0)).round(), 1853.0);
        assert_eq!(at(60.0, 10.0).distance_m(at(60.0, 10.0 + 1.0 / 60.0)).round(), 927.0);
        for (latitude, longitude) in [(0.0, 0.0), (91.0, 0.0), (f64::NAN, 1.0)] {
            assert_eq!(Position::new(latitude, longitude), None);
        }
    }
}
