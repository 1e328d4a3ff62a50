//! How a network copes with failed routers, slow federates and faulty peers.

mod bad_connections;
mod failover;
mod lag;
mod limits;
mod redundancy;
mod stalls;
