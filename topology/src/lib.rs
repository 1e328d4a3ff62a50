//! Turns a topology file into a checked plan for each router process.
//!
//! ```
//! use fedmesh_topology::Topology;
//!
//! let text = r#"
//!     Federation(
//!         name: "exercise",
//!         routers: [Router(name: "east"), Router(name: "west"), Router(name: "bay[1-2]")],
//!         network: [
//!             Mesh(members: ["east", "west"]),
//!             Tree(parent: "east", children: ["bay[1-2]"]),
//!         ],
//!     )"#;
//! let topology = Topology::parse(text, "exercise.ron")?;
//!
//! assert_eq!(topology.router("west")?.url().to_string(), "tcp://127.0.0.1:24602");
//! assert_eq!(topology.route("bay1", "west")?.path, ["bay1", "east", "west"]);
//! assert_eq!(topology.plan("east")?.objects, ["main", "popup", "pulldown"]);
//! # Ok::<(), fedmesh_topology::Error>(())
//! ```
//!
//! A file passes through four stages, and `topology` holds the result:
//!
//! | Stage | Modules | Result |
//! |---|---|---|
//! | Read | `text`, `reader`, `grammar` | The file's entries, as written |
//! | Resolve | `limits`, `roster`, `shape`, `standby`, `bandwidth`, `capacity`, `security`, `declarations`, `federate` | Routers with addresses; shapes of routers; spaces and classes; federates to launch |
//! | Compile | `compile`, `primaries`, `wiring`, `dialling` | Router objects, and links with flags at each end |
//! | Prove | `trace`, `groups`, `proof`, `outage` | One copy wherever one is due, and never two |

mod bandwidth;
mod bounds;
mod capacity;
mod compile;
mod declarations;
mod dialling;
mod error;
mod federate;
mod grammar;
mod groups;
mod host;
mod limits;
mod links;
mod name;
mod outage;
mod placing;
mod ports;
mod primaries;
mod proof;
mod range;
mod reader;
mod roster;
mod router;
mod security;
mod shape;
mod standby;
mod text;
mod topology;
mod trace;
mod wiring;

pub use error::Error;
pub use federate::Federate;
pub use grammar::Transport;
#[doc(hidden)]
pub use host::{LOCALHOST, machine_of};
pub use links::{Link, ShapeKind};
pub use router::Router;
pub use security::CertificateDir;
pub use topology::{Facts, Route, Topology, WeakPoint};
