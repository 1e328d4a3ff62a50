//! The commands that other tasks and threads send to the event loop.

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
    /// Change to a new plan. A caller that times out takes the plan back out of the mutex, so that
    /// the plan cannot be applied later.
    Reload(Arc<Mutex<Option<Plan>>>, SyncSender<Result<(), ReloadError>>),
    /// Run a function on the routing thread.
    Call(Box<dyn FnOnce(&mut Node) + Send>),
    ShutOutFederates,
    /// Deliver the queued messages, and then stop.
    Drain,
    Stop,
}

/// A connection whose peer has sent its hello, and which waits to be admitted.
pub(super) struct NewLink {
    pub(super) port: Port,
    pub(super) handshake: Handshake,
    /// Returns the port to the handshake task if the peer is refused.
    pub(super) on_refusal: oneshot::Sender<(Port, Closure)>,
}
