//! Observes a running network and presents its state.
//!
//! | Module | Job |
//! |---|---|
//! | `health` | Polls the routers, and derives rates, states and alerts |
//! | `snapshot` | Gathers what `fedmesh status` prints, from the routers and the hosts' supervisors |
//! | `diagram` | Draws the network as SVG |
//! | `dashboard` | Serves the live web page |

pub(crate) mod dashboard;
pub(crate) mod diagram;
pub(crate) mod health;
pub(crate) mod snapshot;
