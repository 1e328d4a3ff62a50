//! Lets a main loop sleep until there is something to do, instead of polling for it.

use std::ffi::c_int;
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::sync::OnceLock;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// The socket that [`notify`] writes to, once a [`Sleeper`] exists.
static NOTIFIER: OnceLock<UnixStream> = OnceLock::new();

/// Ends the [`Sleeper`]'s current or next sleep. Does nothing if the process has no sleeper.
pub(crate) fn notify() {
    if let Some(mut notifier) = NOTIFIER.get() {
        // If the socket is full, the sleeper has enough reason to wake already.
        _ = notifier.write(&[0]);
    }
}

/// The receiving end of [`notify`]. A process can have only one.
#[derive(Debug)]
pub(crate) struct Sleeper(UnixStream);

impl Sleeper {
    /// Makes the sleeper, which `signal` also wakes.
    pub(crate) fn new(signal: c_int) -> io::Result<Self> {
        let (receiver, notifier) = UnixStream::pair()?;
        receiver.set_nonblocking(true)?;
        notifier.set_nonblocking(true)?;
        signal_hook::low_level::pipe::register(signal, notifier.try_clone()?)?;
        NOTIFIER.set(notifier).map_err(|_| io::ErrorKind::AlreadyExists)?;
        Ok(Self(receiver))
    }

    /// Sleeps until it is notified, `socket` is readable, or `timeout` has passed. It may also
    /// return early.
    pub(crate) fn sleep(&self, socket: Option<BorrowedFd<'_>>, timeout: Duration) {
        let sources = [self.0.as_fd()].into_iter().chain(socket);
        let mut sources: Vec<_> =
            sources.map(|source| PollFd::from_borrowed_fd(source, PollFlags::IN)).collect();
        _ = poll(&mut sources, Timespec::try_from(timeout).ok().as_ref());
        _ = (&self.0).read(&mut [0; 64]);
    }
}
