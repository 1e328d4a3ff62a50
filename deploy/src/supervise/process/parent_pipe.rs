//! The parent pipe, which stops a child process when its parent exits. This is the child's end.
//!
//! A child's standard input is a socket, and only the parent holds the other end. However the
//! parent exits, the kernel closes that end, and the child stops. Until then the parent sends
//! commands over the socket, each as one line of JSON. The child sends back [`DONE`] and
//! [`HEARTBEAT`] bytes, and [`ChildMessage`]s. If it fails, it also sends its error message, which
//! the parent includes in its own error.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::{Duration, Instant};
use std::{env, process, thread};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::{stop, wake};

/// The byte that confirms that the child has carried out one command.
pub(super) const DONE: u8 = 0;
/// The heartbeat byte that a child sends while it is stopping, to show that it has not hung.
pub(super) const HEARTBEAT: u8 = 1;
/// The byte that starts a [`ChildMessage`]. One line of JSON follows.
pub(super) const MESSAGE_START: u8 = 2;
/// The environment variable by which a parent says that it reads [`ChildMessage`]s. A parent of an
/// older release would take them for the child's error message.
pub(super) const MESSAGES_VARIABLE: &str = "FEDMESH_PARENT_READS_MESSAGES";
const HEARTBEAT_INTERVAL: Duration = Duration::from_millis(500);
/// How long a child has to stop by itself. A router may drain for 30 s, and then has to close its
/// links.
pub(crate) const GRACE_PERIOD: Duration = Duration::from_secs(40);
/// The limit on the error message that a failing child sends to its parent. It fits well within a
/// socket's buffer, so the child never waits for its parent to read.
pub(super) const MAX_CAUSE_BYTES: usize = 4096;
/// A child with more unread commands than this has hung, and stops.
const MAX_QUEUED_COMMANDS: usize = 16;

/// A command from a parent to a router or a shim.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum ParentCommand {
    /// Start with, or reload to, the topology that has this text. This is always a router's first
    /// command.
    Run(String),
    /// Stop accepting messages from federates, because the whole network is about to stop.
    ShutOutFederates,
    /// Start this program with these arguments. This is a shim's only command.
    Launch(Vec<String>),
    /// Disconnect every federate of this name, and reply with [`ChildMessage::Evicted`]. A child
    /// stops at a command that it does not know, so this is sent only after
    /// [`ChildMessage::CanEvict`].
    Evict(String),
}

/// A message from a router to its parent. The parent ignores one that it does not know.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum ChildMessage {
    /// This process knows [`ParentCommand::Evict`]. It may be of another release than its parent,
    /// if the program was replaced while the parent ran.
    CanEvict,
    /// The number of federates disconnected, or `None` if the routing thread did not answer.
    Evicted(Option<usize>),
}

/// True if this process keeps its whole grace period after its parent has died.
static OUTLIVES_PARENT: AtomicBool = AtomicBool::new(false);

/// The child's end of the parent pipe.
#[derive(Debug)]
pub(crate) struct Parent {
    parent_pipe: File,
    commands: Receiver<ParentCommand>,
}

impl Parent {
    /// Runs `work`, and requests a [`stop`] when the parent closes the pipe. If `work` fails, this
    /// sends the error to the parent and exits the process. It returns the error only if the parent
    /// cannot be told.
    pub(crate) fn serve(work: impl FnOnce(&Self) -> Result<()>) -> Result<()> {
        let parent_pipe = File::from(io::stdin().as_fd().try_clone_to_owned()?);
        let ((sender, commands), copy) =
            (mpsc::sync_channel(MAX_QUEUED_COMMANDS), parent_pipe.try_clone()?);
        thread::Builder::new().name("parent-pipe".to_owned()).spawn(move || {
            forward_commands(sender);
            enforce_grace_period(copy);
        })?;
        let mut parent = Self { parent_pipe, commands };
        let Err(error) = work(&parent) else { return Ok(()) };
        let cause = format!("{error:#}");
        match parent.parent_pipe.write_all(&cause.as_bytes()[..cause.len().min(MAX_CAUSE_BYTES)]) {
            Ok(()) => process::exit(1),
            Err(_) => Err(error),
        }
    }

    /// Waits up to `timeout` for the next command. The caller must [`confirm`](Self::confirm) each
    /// command once it has carried it out.
    pub(crate) fn next_command(&self, timeout: Duration) -> Option<ParentCommand> {
        self.commands.recv_timeout(timeout).ok()
    }

    /// Lets this process use its whole grace period even if the parent has died, so that it can
    /// stop its own children first.
    pub(super) fn outlive(&self) {
        OUTLIVES_PARENT.store(true, Ordering::Relaxed);
    }

    /// Sends `message`, if the parent reads messages. Send a reply before confirming its command.
    pub(crate) fn send(&self, message: &ChildMessage) {
        if let (Some(_), Ok(json)) = (env::var_os(MESSAGES_VARIABLE), serde_json::to_vec(message)) {
            _ = (&self.parent_pipe).write_all(&[&[MESSAGE_START][..], &json, b"\n"].concat());
        }
    }

    /// Tells the parent that one command has been carried out.
    pub(crate) fn confirm(&self) {
        _ = (&self.parent_pipe).write_all(&[DONE]);
    }
}

/// Forwards commands from standard input until it closes or fails, and then requests a stop.
fn forward_commands(commands: SyncSender<ParentCommand>) {
    let lines = io::stdin().lines().map_while(Result::ok);
    let mut incoming = lines.map_while(|line| serde_json::from_str(&line).ok());
    _ = incoming.try_for_each(|command| commands.try_send(command).map(|()| wake::notify()));
    stop::request();
}

/// Sends heartbeats while this process stops, and exits when the grace period ends. If the parent
/// has died, nobody is waiting for a clean stop, so this exits early unless [`Parent::outlive`] was
/// called.
fn enforce_grace_period(mut parent_pipe: File) {
    let deadline = Instant::now() + GRACE_PERIOD;
    loop {
        thread::sleep(HEARTBEAT_INTERVAL);
        let is_orphan = parent_pipe.write_all(&[HEARTBEAT]).is_err();
        if (is_orphan && !OUTLIVES_PARENT.load(Ordering::Relaxed)) || Instant::now() >= deadline {
            process::exit(1);
        }
    }
}
