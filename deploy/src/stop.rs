//! Ctrl-C and SIGTERM, for the commands that have something to tidy up.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{process, thread};

use anyhow::{Context, Result, ensure};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::output;

/// Signals this close together are one: `timeout` sends to a process, and then to its group.
const ECHO: Duration = Duration::from_millis(50);

static IS_REQUESTED: AtomicBool = AtomicBool::new(false);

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
