//! `fedmesh rtiperf`, with real processes. These test what it counts, never how fast it is.

mod between;
mod suite;
