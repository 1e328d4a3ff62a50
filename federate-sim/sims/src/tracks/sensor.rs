//! The watcher's sensor, and what it sees.

use std::str::FromStr;
use std::time::Duration;

use fedmesh_pipes::{Kilometers, Position};
use serde::{Deserialize, Serialize};

use super::Recording;
use crate::median;

const MOST_RANGE_KM: f64 = 200_000.0;

/// A sensor on the ground. As text it is `LAT,LON,KM`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Watch {
    /// Degrees north.
    pub latitude: f64,
    /// Degrees east.
    pub longitude: f64,
    /// How far it sees, in a straight line.
    #[serde(rename = "range_km")]
    pub range: Kilometers,
}

/// A track that comes into the sensor's range, or leaves it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Crossing {
    /// The time since the recording's first report.
    pub elapsed: Duration,
    /// The track's id.
    pub id: String,
    /// Its name, or nothing.
    pub name: String,
    /// Whether it comes in.
    pub is_entry: bool,
}

impl Watch {
    /// A sensor at the report nearest the middle of a recording, with half of the reports in range.
    /// Its range is well above the `tolerance`, or nothing would surely be inside it.
    pub fn amid(recording: &Recording, tolerance: Kilometers) -> Self {
        // Not by longitude, whose middle is on the far side of the Earth from the date line.
        let along = |axis: usize| median(recording.sample().map(|at| at.to_cartesian()[axis]));
        let middle = Position::from_cartesian([0, 1, 2].map(along).map(Option::unwrap_or_default));
        let nearer =
            |a: &Position, b: &Position| a.distance(middle).0.total_cmp(&b.distance(middle).0);
        let nearest = recording.sample().min_by(nearer).unwrap_or(middle);
        // Round figures can be typed again.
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

impl FromStr for Watch {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers: Result<Vec<f64>, _> =
            text.split(',').map(|part| part.trim().parse()).collect();
        match numbers.as_deref() {
            Ok(
                &[latitude @ -90.0..=90.0, longitude @ -180.0..=180.0, km @ 0.001..=MOST_RANGE_KM],
            ) => Ok(Self { latitude, longitude, range: Kilometers(km) }),
            _ => Err(format!(
                "give a latitude from -90 to 90, a longitude from -180 to 180 and a range from \
                 0.001 to {MOST_RANGE_KM} km, as in 40.7,-74.0,5"
            )),
        }
    }
}
