//! The wire format. `docs/reference/protocol.md` describes it byte by byte.

mod datagrams;
mod fields;
mod frame;
mod hello;
mod message;
mod signal;

pub use datagrams::{Packer, Unpacker};
pub use frame::{Frame, LARGEST_FRAME, Lane, frames};
pub use hello::{Hello, Role, refusal};
pub(crate) use message::{Envelope, Piece};
pub use message::{HOPS_AT, MessageFrame};
pub use signal::{Joined, Order, Signal};
