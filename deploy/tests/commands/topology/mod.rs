//! The commands that need only a topology file, and the example topologies.

mod certs;
mod example_topologies;
mod files;
