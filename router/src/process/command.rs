//! What other tasks and threads want of the pump.

use std::sync::Arc;
use std::sync::mpsc::SyncSender;

use fedmesh_pipes::Closure;
use fedmesh_pipes::port::Port;
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};

use crate::node::{DialId, Handshake, Node};
use crate::{Plan, ReloadError};

pub(super) type CommandSender = mpsc::UnboundedSender<Command>;

pub(super) enum Command {
    Admit(Box<NewLink>),
    DialFailed(DialId, Closure),
    /// The sender takes the plan back if it gives up waiting.
    Reload(Arc<Mutex<Option<Plan>>>, SyncSender<Result<(), ReloadError>>),
    Query(Box<dyn FnOnce(&Node) + Send>),
    ShutOutFederates,
    /// Stop once what is queued has been handed on.
    Drain,
    Stop,
}

/// A peer that has said hello, on its way to the pump.
pub(super) struct NewLink {
    pub(super) port: Port,
    pub(super) handshake: Handshake,
    /// Gives the port back if the peer is refused.
    pub(super) on_refusal: oneshot::Sender<(Port, Closure)>,
}
