//! Captures a federation's traffic to an MCAP file, and plays it back. The file format is described
//! in `docs/reference/recording-format.md`.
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
//! | `checksums`, `entry` | Encodes the data of an MCAP message: two checksums, then one entry |
//! | `writer` | Writes entries to a file |
//! | `records`, `reader` | Splits a file into verified MCAP records, and decodes them into entries |
//! | `recorder` | Records from a connection |
//! | `player`, `senders` | Replays a file over one or several connections |
//! | `description` | Summarises a file's contents |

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

/// The `profile` field of the MCAP header is this prefix followed by the format version.
const PROFILE: &str = "fedmesh/";
/// The `library` field of the MCAP header is this prefix followed by the release.
const LIBRARY: &str = "fedmesh ";
const VERSION: u32 = 1;

/// Returns the topic's name if it is among `names`, and otherwise the topic's hash.
fn name_of<'a>(topic: Topic, names: impl IntoIterator<Item = &'a String>) -> String {
    let name = names.into_iter().find(|name| Topic::new(name) == topic);
    name.cloned().unwrap_or_else(|| topic.to_string())
}
