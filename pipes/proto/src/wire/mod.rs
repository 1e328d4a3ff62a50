//! The wire format. `docs/reference/protocol.md` describes it byte by byte.

mod datagrams;
mod features;
mod fields;
mod frame;
mod hello;
pub(crate) mod labels;
mod message;
mod signal;

pub use datagrams::{Packer, Unpacker};
pub use features::Features;
pub use frame::{Frame, Lane, MAX_FRAME_BYTES, frames};
pub use hello::{Hello, Role, refusal};
pub use labels::{Label, MAX_LABELS};
pub(crate) use message::{Envelope, Piece};
pub use message::{HOPS_OFFSET, MessageFrame};
pub use signal::{Joined, Signal, SyncMode};
