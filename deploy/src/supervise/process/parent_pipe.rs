//! What keeps a child process from outliving its parent, and the child's end of it.
//!
//! A child's standard input is a socket whose other end only the parent holds. However the parent
//! ends, the kernel closes that end, and the child stops. Until then the parent sends orders down
//! it, one JSON line each. Back come [`DONE`], [`ALIVE`], and the cause if the child fails, so that
//! the parent can tell it as part of its own story.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::{Duration, Instant};
use std::{process, thread};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::stop;

/// The child has carried out an order.
pub(super) const DONE: u8 = 0;
/// The child has been released, and is tidying up.
pub(super) const ALIVE: u8 = 1;
const ALIVE_EVERY: Duration = Duration::from_millis(500);
/// How long a child has to stop by itself. A router may drain for 30 s, and then says goodbye.
pub(crate) const GRACE: Duration = Duration::from_secs(40);
/// Well within a socket's buffer, so that a dying child never waits for its parent to read.
pub(super) const LONGEST_CAUSE: usize = 4096;
/// A child that is this many orders behind has hung.
const MOST_ORDERS: usize = 16;

/// What a parent wants of a router or a keeper.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Order {
    /// Run this text of the topology file. It is always a router's first order.
    Run(String),
    /// Take no more from federates, because the whole network is about to stop.
    ShutOutFederates,
    /// Start this command. It is a keeper's only order.
    Launch(Vec<String>),
}

static OUTLASTS_PARENT: AtomicBool = AtomicBool::new(false);

/// The tether as the child sees it.
#[derive(Debug)]
pub(crate) struct Parent {
    tether: File,
    orders: Receiver<Order>,
}

impl Parent {
    /// Does `work`, and asks it to stop when the parent lets go. If it fails, the parent is told
    /// why, and the process ends here.
    pub(crate) fn serve(work: impl FnOnce(&Self) -> Result<()>) -> Result<()> {
        let tether = File::from(io::stdin().as_fd().try_clone_to_owned()?);
        let ((sender, orders), copy) = (mpsc::sync_channel(MOST_ORDERS), tether.try_clone()?);
        thread::Builder::new().name("tether".to_owned()).spawn(move || {
            relay_orders(sender);
            stop_in_time(copy);
        })?;
        let mut parent = Self { tether, orders };
        let Err(error) = work(&parent) else { return Ok(()) };
        let cause = format!("{error:#}");
        match parent.tether.write_all(&cause.as_bytes()[..cause.len().min(LONGEST_CAUSE)]) {
            Ok(()) => process::exit(1),
            Err(_) => Err(error),
        }
    }

    /// The next order, if one comes in time. The caller must [`confirm`](Self::confirm) it.
    pub(crate) fn next_order(&self, within: Duration) -> Option<Order> {
        self.orders.recv_timeout(within).ok()
    }

    /// Gives this process its whole grace even if the parent has gone, to end others first.
    pub(super) fn outlast(&self) {
        OUTLASTS_PARENT.store(true, Ordering::Relaxed);
    }

    /// Tells the parent that an order has been carried out.
    pub(crate) fn confirm(&self) {
        _ = (&self.tether).write_all(&[DONE]);
    }
}

fn relay_orders(orders: SyncSender<Order>) {
    let lines = io::stdin().lines().map_while(Result::ok);
    let mut incoming = lines.map_while(|line| serde_json::from_str(&line).ok());
    _ = incoming.try_for_each(|order| orders.try_send(order));
    stop::request();
}

/// A parent that has let go waits for us. One that has gone does not, and nor do we.
fn stop_in_time(mut tether: File) {
    let deadline = Instant::now() + GRACE;
    loop {
        thread::sleep(ALIVE_EVERY);
        let is_orphan = tether.write_all(&[ALIVE]).is_err();
        if (is_orphan && !OUTLASTS_PARENT.load(Ordering::Relaxed)) || Instant::now() >= deadline {
            process::exit(1);
        }
    }
}
