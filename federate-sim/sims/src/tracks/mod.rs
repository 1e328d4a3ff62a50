//! Replays real position reports, such as those of ships, as objects that move by dead reckoning.
//!
//! ```
//! use fedmesh_sims::tracks::{Hints, ParsedFile};
//!
//! let file = "MMSI;Time;Lat;Lon\n219000001;31.01.2024 12:00:00;55,68;12,60\n";
//! let parsed = ParsedFile::read(file.as_bytes(), &Hints::default())?;
//! assert_eq!(parsed.recording.tracks(), 1);
//! # Ok::<(), fedmesh_sims::tracks::ReadError>(())
//! ```
//!
//! A [`TracksStudy`] replays the file in logical time to a watching federate, and checks that
//! federate's observations against the file. A [`LiveReplay`] replays it in real time into a
//! running federation.
//!
//! | Module | Job |
//! |---|---|
//! | `read`, `recording`, `summary` | Parses a CSV file into tracks, and describes them |
//! | `replay`, `class` | Turns reports into objects and their updates |
//! | `logical`, `sensor` | The federates of a replay in logical time |
//! | `results`, `audit` | Runs and checks a replay in logical time |
//! | `live` | A replay in real time |

mod audit;
mod class;
mod live;
mod logical;
mod read;
mod recording;
mod replay;
mod results;
mod sensor;
mod summary;

pub use class::CLASS;
pub use live::{LiveReplay, LiveResults};
pub(crate) use logical::LogicalReplay;
pub use read::{
    AltitudeUnit, Column, DateOrder, Hints, Omissions, ParsedFile, ReadError, SpeedUnit, TimeUnit,
};
pub use recording::Recording;
use replay::ReplayCounts;
pub use replay::ReplayRules;
pub use results::{TracksResults, TracksStudy};
use sensor::Crossing;
pub use sensor::Sensor;
pub use summary::FileSummary;
