//! Turns a topology file into a verified plan for each router.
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
//! A file passes through four stages. Each imports only from the stages before it.
//!
//! | Stage | Result |
//! |---|---|
//! | `parse` | The file's entries, as written |
//! | `model` | Routers with addresses, shapes of routers, spaces, classes, and federates to launch |
//! | `compile` | Router objects, and links with flags at each end |
//! | `verify` | A proof of exactly-once delivery (at most once beyond a one-way link) |
//!
//! `topology` runs the stages and holds the result, `rehost` rewrites a file with other hosts, and
//! every stage reports through `error`.

mod compile;
mod error;
mod model;
mod parse;
mod rehost;
mod topology;
mod verify;

pub use compile::links::{Link, ShapeKind};
pub use error::Error;
pub use model::federate::Federate;
pub use model::router::Router;
pub use model::security::CertificateDir;
pub use parse::grammar::Transport;
pub use topology::{Facts, Route, Topology, WeakPoint};

// Internal to fedmesh, and free to change in any release. The `fedmesh` program uses these to
// group processes by machine.
#[doc(hidden)]
pub use model::host::{LOCALHOST, machine_of};
