//! Starting, reloading and stopping routers and federates.

mod control_socket;
mod detached;
mod draining;
mod evict;
mod launched;
mod reload;
mod router;
mod swapped_links;
mod up;
