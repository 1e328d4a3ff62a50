//! Ctrl-C and SIGTERM, for the commands that have something to tidy up.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::Duration;
use std::{process, thread};

use anyhow::{Context, Result, ensure};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;

use crate::output;

/// Signals this close together are one: `timeout` sends to a process, and then to its group.
const ECHO: Duration = Duration::from_millis(50);
const FAREWELL_WITHIN: Duration = Duration::from_secs(1);

static IS_REQUESTED: AtomicBool = AtomicBool::new(false);
static IS_ENDING: AtomicBool = AtomicBool::new(false);

/// From now on, the first of these signals asks the process to stop, and a second one ends it.
pub(crate) fn catch_signals() -> Result<()> {
    let mut signals = Signals::new([SIGINT, SIGTERM]).context("cannot catch signals")?;
    let watch = move || {
        signals.forever().next();
        request();
        thread::sleep(ECHO);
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

/// For a command that has no end of its own. A signal still ends it, but `farewell` has a moment first.
pub(crate) fn before_signal_ends_us(farewell: impl FnOnce() + Send + 'static) -> Result<()> {
    let mut signals = Signals::new([SIGINT, SIGTERM]).context("cannot catch signals")?;
    let watch = move || {
        let signal = signals.forever().next().unwrap_or(SIGTERM);
        IS_ENDING.store(true, Ordering::Relaxed);
        let (done, finished) = mpsc::sync_channel(1);
        _ = thread::Builder::new().spawn(move || {
            farewell();
            done.send(())
        });
        _ = finished.recv_timeout(FAREWELL_WITHIN);
        emulate_default_handler(signal)
    };
    thread::Builder::new().spawn(watch).context("cannot catch signals")?;
    Ok(())
}

/// Waits for the end if a farewell is under way, since what fails then is only its doing.
pub(crate) fn yield_to_signal() {
    if IS_ENDING.load(Ordering::Relaxed) {
        thread::sleep(2 * FAREWELL_WITHIN);
    }
}

/// Asks the process to stop, without counting as a signal.
pub(crate) fn request() {
    IS_REQUESTED.store(true, Ordering::Relaxed);
}

/// Whether the process has been asked to stop.
pub(crate) fn is_requested() -> bool {
    IS_REQUESTED.load(Ordering::Relaxed)
}

/// Fails once the process has been asked to stop, for work that a stop leaves unfinished.
pub(crate) fn check() -> Result<()> {
    ensure!(!is_requested(), "interrupted");
    Ok(())
}
