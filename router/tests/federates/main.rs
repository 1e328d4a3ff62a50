//! Tests of federates that use the pipe API, against real routers and sockets.

mod back_pressure;
mod delivery;
mod faults;
mod fixtures;
mod isolation;
mod presence;
mod redundancy;
mod regions;
mod slow_links;
mod squelch;
mod unresponsive_peers;
