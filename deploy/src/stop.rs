//! Handles Ctrl-C and SIGTERM, for commands that must clean up before they exit.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::Duration;
use std::{process, thread};

use anyhow::{Context, Result, ensure};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;

use crate::{output, wake};

/// Signals that arrive within this time of the first one count as the same signal. The `timeout`
/// command, for example, signals a process and then its whole group.
const DEBOUNCE: Duration = Duration::from_millis(50);
/// How long the clean-up of [`clean_up_on_signal`] may take.
const CLEAN_UP_TIMEOUT: Duration = Duration::from_secs(1);

static IS_REQUESTED: AtomicBool = AtomicBool::new(false);
/// True once a signal has started the clean-up of [`clean_up_on_signal`].
static IS_TERMINATING: AtomicBool = AtomicBool::new(false);

/// Installs handlers for SIGINT and SIGTERM. The first signal makes [`is_requested`] true, and a
/// second one exits the process at once.
pub(crate) fn catch_signals() -> Result<()> {
    let mut signals = Signals::new([SIGINT, SIGTERM]).context("cannot catch signals")?;
    let watch = move || {
        signals.forever().next();
        request();
        thread::sleep(DEBOUNCE);
        signals.pending().for_each(drop);
        signals.forever().next();
        output::notice("error: stopped at once by a second signal. Queued messages are lost");
        process::exit(1);
    };
    thread::Builder::new()
        .name("signals".to_owned())
        .spawn(watch)
        .context("cannot catch signals")?;
    Ok(())
}

/// Makes SIGINT and SIGTERM run `clean_up` for at most [`CLEAN_UP_TIMEOUT`], and then kill the
/// process as they normally would. This is for commands that block, and so cannot poll
/// [`is_requested`].
pub(crate) fn clean_up_on_signal(clean_up: impl FnOnce() + Send + 'static) -> Result<()> {
    let mut signals = Signals::new([SIGINT, SIGTERM]).context("cannot catch signals")?;
    let watch = move || {
        let signal = signals.forever().next().unwrap_or(SIGTERM);
        IS_TERMINATING.store(true, Ordering::Relaxed);
        let (done, finished) = mpsc::sync_channel(1);
        _ = thread::Builder::new().spawn(move || {
            clean_up();
            done.send(())
        });
        _ = finished.recv_timeout(CLEAN_UP_TIMEOUT);
        emulate_default_handler(signal)
    };
    thread::Builder::new().spawn(watch).context("cannot catch signals")?;
    Ok(())
}

/// If a signal has started a clean-up, waits for the signal to kill the process. Errors at that
/// point are caused by the clean-up, and should not be reported.
pub(crate) fn wait_if_terminating() {
    if IS_TERMINATING.load(Ordering::Relaxed) {
        thread::sleep(2 * CLEAN_UP_TIMEOUT);
    }
}

/// Makes [`is_requested`] true. This does not count as a signal for [`catch_signals`], so it still
/// takes two signals to exit at once.
pub(crate) fn request() {
    IS_REQUESTED.store(true, Ordering::Relaxed);
    wake::notify();
}

/// Returns true if the process has been asked to stop.
pub(crate) fn is_requested() -> bool {
    IS_REQUESTED.load(Ordering::Relaxed)
}

/// Fails with "interrupted" if the process has been asked to stop. Use it in work that a stop
/// leaves unfinished.
pub(crate) fn check() -> Result<()> {
    ensure!(!is_requested(), "interrupted");
    Ok(())
}
