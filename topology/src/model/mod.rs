//! Stage 2: validates the parsed entries and resolves their names, ranges and defaults.
//!
//! A *shape* is an entry of the file's `network`: a tree, a mesh, a hypercube or one explicit link.
//!
//! | Module | Job |
//! |---|---|
//! | `router_table` | Expands the `routers` entries |
//! | `router` | Holds one router's name and addresses |
//! | `host` | Validates host names and addresses |
//! | `ports` | Assigns ports |
//! | `shape` | Resolves the `network` entries |
//! | `standby` | Connects standby parents that no shape connects |
//! | `components` | Finds which routers the shapes connect |
//! | `capacity` | Checks connection counts and bandwidths |
//! | `limits` | Resolves `limits` |
//! | `security` | Locates certificates and checks the rules for TLS |
//! | `declarations` | Resolves spaces and classes |
//! | `federate` | Expands the `federates` entries |

pub(crate) mod capacity;
pub(crate) mod components;
pub(crate) mod declarations;
pub(crate) mod federate;
pub(crate) mod host;
pub(crate) mod limits;
mod ports;
pub(crate) mod router;
pub(crate) mod router_table;
pub(crate) mod security;
pub(crate) mod shape;
pub(crate) mod standby;
