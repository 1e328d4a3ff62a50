//! What other tasks and threads want of the pump.

use std::sync::Arc;
use std::sync::mpsc::SyncSender;

use fedmesh_pipes::Closure;
use fedmesh_pipes::port::Port;
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};

use crate::node::{Arrival, DialId, Node};
use crate::{Plan, ReloadError};

pub(super) type Orders = mpsc::UnboundedSender<Order>;

pub(super) enum Order {
    Admit(Box<Greeted>),
    DialFailed(DialId, Closure),
    /// The sender takes the plan back if it gives up waiting.
    Reload(Arc<Mutex<Option<Plan>>>, SyncSender<Result<(), ReloadError>>),
    Ask(Box<dyn FnOnce(&Node) + Send>),
    ShutOutFederates,
    /// Stop once what is queued has been handed on.
    Drain,
    Stop,
}

/// A peer that has said hello, on its way to the pump.
pub(super) struct Greeted {
    pub(super) port: Port,
    pub(super) arrival: Arrival,
    /// Gives the port back if the peer is refused.
    pub(super) verdict: oneshot::Sender<(Port, Closure)>,
}
