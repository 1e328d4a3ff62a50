//! The wire format. `docs/reference/protocol.md` describes it byte by byte.

mod fields;
mod frame;
mod hello;
mod message;
mod signal;

pub(crate) use frame::LARGEST_FRAME;
pub use frame::{Frame, Lane, frames};
pub use hello::{Hello, Role, refusal};
pub(crate) use message::{Envelope, Piece};
pub use message::{HOPS_AT, MessageFrame};
pub use signal::{Joined, Order, Signal};
