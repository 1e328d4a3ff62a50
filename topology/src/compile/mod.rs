//! Stage 3: turns shapes into router objects and links with forwarding flags at each end. A router
//! runs only these, and knows nothing of trees, meshes or hypercubes.
//!
//! | Module | Job |
//! |---|---|
//! | `compiler` | Translates each kind of shape |
//! | `primaries` | Chooses the router object that connects a router to each shape |
//! | `wiring` | Holds the result, and writes each router's part into its plan |
//! | `links` | Summarises the result as one link per pair of routers |

mod compiler;
pub(crate) mod links;
mod primaries;
pub(crate) mod wiring;

pub(crate) use compiler::compile;
