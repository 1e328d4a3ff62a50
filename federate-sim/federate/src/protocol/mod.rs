//! The protocol between federates, which `docs/reference/object-protocol.md` specifies.
//!
//! | Module | Job |
//! |---|---|
//! | `notice` | The messages and their encoding |
//! | `decode` | Decodes notices, and checks them against the classes |
//! | `outbox` | Sends notices, and queues them while the connection is full |
//! | `peers` | The protocol state of each other federate |
//! | `sender` | The trait through which the engine uses its connection |

pub(crate) mod decode;
#[cfg(test)]
mod manual_examples;
pub(crate) mod notice;
pub(crate) mod outbox;
pub(crate) mod peers;
pub(crate) mod sender;
