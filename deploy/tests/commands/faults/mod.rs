//! How a network copes with failed routers, slow federates and faulty peers.

mod bad_connections;
mod failover;
mod limits;
mod redundancy;
mod stalls;
