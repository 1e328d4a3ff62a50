//! Replays real position reports, such as those of ships, as objects that move by dead reckoning.
//!
//! ```
//! use fedmesh_sims::tracks::{Hints, Reading};
//!
//! let file = "MMSI;Time;Lat;Lon\n219000001;31.01.2024 12:00:00;55,68;12,60\n";
//! let reading = Reading::of(file.as_bytes(), &Hints::default())?;
//! assert_eq!(reading.recording.tracks(), 1);
//! # Ok::<(), fedmesh_sims::tracks::Refusal>(())
//! ```
//!
//! A [`Recording`] is then either [`Watched`] in logical time, and checked by an [`Audit`], or
//! played [`Live`].

mod audit;
mod class;
mod live;
mod read;
mod recording;
mod replay;
mod watch;
mod watched;

pub use audit::Audit;
pub use class::CLASS;
pub use live::Live;
pub use read::{
    AltitudeUnit, Column, DateOrder, Hints, Omissions, Reading, Refusal, SpeedUnit, TimeUnit,
};
pub use recording::Recording;
pub use replay::{Rules, Tally};
pub use watch::{Crossing, Watch};
pub use watched::{Outcome, Watched};
