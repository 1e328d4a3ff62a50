//! Stage 4: checks the compiled network, and analyses how it fails.
//!
//! | Module | Job |
//! |---|---|
//! | `dialling` | Checks that every link's acceptor can be dialled |
//! | `trace` | Follows one message through the wiring |
//! | `proof` | Proves from the traces that each message arrives exactly once |
//! | `outage` | Finds the routers that the loss of others would cut off |

pub(crate) mod dialling;
pub(crate) mod outage;
pub(crate) mod proof;
pub(crate) mod trace;
