//! Stage 3: turns shapes into router objects and flagged links, which are all that a router knows.
//!
//! | Module | Job |
//! |---|---|
//! | `compiler` | Translates each kind of shape |
//! | `primaries` | Chooses the router object that holds each shape's upper clients |
//! | `wiring` | Holds the result, and writes each router's part into its plan |
//! | `links` | Summarises the result as one link per pair of routers |

mod compiler;
pub(crate) mod links;
mod primaries;
pub(crate) mod wiring;

pub(crate) use compiler::compile;
