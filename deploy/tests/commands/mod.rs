//! Routers, and the commands that start, change and use them.

mod bad_connections;
mod certs;
mod control_socket;
mod demo;
mod detached;
mod draining;
mod example_topologies;
mod failover;
mod files;
mod flood;
mod launched;
mod limits;
mod pipe_choice;
mod plain_socket;
mod prometheus;
mod pub_sub;
mod redundancy;
mod reload;
mod router;
mod security;
mod spaces;
mod stalls;
mod tracks;
mod up;
