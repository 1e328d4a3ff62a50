//! The sensor of the watching federate, and the events that it observes.

use std::str::FromStr;
use std::time::Duration;

use fedmesh_pipes::{Kilometers, Position};
use serde::{Deserialize, Serialize};

use super::Recording;
use crate::median;

const MAX_RANGE_KM: f64 = 200_000.0;

/// A sensor on the ground. Its text form is `LAT,LON,KM`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sensor {
    /// Degrees north.
    pub latitude: f64,
    /// Degrees east.
    pub longitude: f64,
    /// The detection range, as a straight-line distance.
    #[serde(rename = "range_km")]
    pub range: Kilometers,
}

/// A track's entry into the sensor's range, or its exit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Crossing {
    /// The time since the recording's first report.
    pub(crate) elapsed: Duration,
    /// The track's id.
    pub(crate) id: String,
    /// The track's name, or an empty string if it has none.
    pub(crate) name: String,
    /// True for an entry, and false for an exit.
    pub(crate) is_entry: bool,
}

impl Sensor {
    /// Returns a sensor at the sampled report nearest the recording's centre, with at least about
    /// half of the reports in range. The range is at least four times the dead-reckoning
    /// `tolerance`, because a report within `tolerance` of the range's edge cannot be checked.
    pub fn centred_on(recording: &Recording, tolerance: Kilometers) -> Self {
        // Take the median in Cartesian coordinates. For tracks around the date line, the median
        // longitude could be on the opposite side of the Earth.
        let along = |axis: usize| median(recording.sample().map(|at| at.to_cartesian()[axis]));
        let middle = Position::from_cartesian([0, 1, 2].map(along).map(Option::unwrap_or_default));
        let nearer =
            |a: &Position, b: &Position| a.distance(middle).0.total_cmp(&b.distance(middle).0);
        let nearest = recording.sample().min_by(nearer).unwrap_or(middle);
        // Round the coordinates, so that a user can type them into `--watch` to repeat the run.
        let [latitude, longitude] =
            [nearest.latitude, nearest.longitude].map(|degrees| (degrees * 1e4).round() / 1e4);
        let place = Position::new(latitude, longitude);
        let km = median(recording.sample().map(|at| at.distance(place).0));
        let km = km.unwrap_or_default().max(4.0 * tolerance.0);
        Self { latitude, longitude, range: Kilometers((km * 10.0).ceil().max(1.0) / 10.0) }
    }

    pub(super) fn position(self) -> Position {
        Position::new(self.latitude, self.longitude)
    }
}

impl FromStr for Sensor {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers: Result<Vec<f64>, _> =
            text.split(',').map(|part| part.trim().parse()).collect();
        match numbers.as_deref() {
            Ok(
                &[latitude @ -90.0..=90.0, longitude @ -180.0..=180.0, km @ 0.001..=MAX_RANGE_KM],
            ) => Ok(Self { latitude, longitude, range: Kilometers(km) }),
            _ => Err(format!(
                "give a latitude from -90 to 90, a longitude from -180 to 180 and a range from \
                 0.001 to {MAX_RANGE_KM} km, as in 40.7,-74.0,5"
            )),
        }
    }
}
