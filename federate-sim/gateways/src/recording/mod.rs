//! Captures a federation's traffic to an MCAP file, and plays it back. `docs/guide/recording.md` gives
//! the format.
//!
//! ```no_run
//! use fedmesh_gateways::recording::{Capture, Playback, Player, Recorder};
//! use fedmesh_pipes::blocking;
//!
//! let (url, warn) = ("tcp://127.0.0.1:24600", |warning: &str| eprintln!("{warning}"));
//! let mut capture = Capture::default();
//! capture.count = Some(1000);
//! Recorder::start(blocking::connect(url, "record")?, "run.mcap", capture)?.run(warn, || false)?;
//!
//! let player = Player::open("run.mcap", Playback::default())?;
//! player.run(blocking::connect(url, "replay")?, warn, || false)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | Modules | Job |
//! |---|---|
//! | `seal`, `entry` | Our bytes within an MCAP message: its checksums, and its content |
//! | `writer`, `records`, `reader` | Entries to a file; a file to checked records, and those to entries |
//! | `recorder`, `player`, `cast` | From a pipe; back to one; and who sends what |
//! | `description` | What a file holds |

mod checksums;
mod description;
mod entry;
mod error;
mod player;
mod reader;
mod recorder;
mod records;
mod senders;
mod writer;

use fedmesh_pipes::Topic;

pub use self::description::{Description, Gap, Traffic};
pub use self::entry::{Entry, Event, Message};
pub use self::error::Error;
pub use self::player::{Playback, Played, Player};
pub use self::reader::Reader;
pub use self::recorder::{Capture, Recorded, Recorder};

/// An MCAP header's profile is this, and then the format's version.
const PROFILE: &str = "fedmesh/";
const VERSION: u32 = 1;

/// A topic's name if it is among `names`, or else its hash.
fn name_of<'a>(topic: Topic, names: impl IntoIterator<Item = &'a String>) -> String {
    let name = names.into_iter().find(|name| Topic::new(name) == topic);
    name.cloned().unwrap_or_else(|| topic.to_string())
}
