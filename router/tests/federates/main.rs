//! Federates on the pipe API, with real routers and sockets.

mod back_pressure;
mod delivery;
mod exercise;
mod faults;
mod mute_peers;
mod redundancy;
mod regions;
mod slow_links;
mod squelch;
