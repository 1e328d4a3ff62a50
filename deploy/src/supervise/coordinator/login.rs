//! Opens the sessions to many hosts.
//!
//! By default, sshd starts to drop connections once ten are waiting to authenticate (`MaxStartups`).
//! A jump host sees the logins to all the hosts behind it, so they start a few at a time, and one
//! that is dropped is tried again.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};
use std::{panic, thread};

use anyhow::Result;

use super::Launcher;
use super::session::Session;
use crate::stop;
use crate::supervise::protocol::{Handshake, SupervisorInfo};

const MAX_CONCURRENT_LOGINS: usize = 6;
/// A login that has taken this long no longer counts against `MAX_CONCURRENT_LOGINS`. Otherwise
/// hosts that do not answer would add their timeouts together.
const SLOW_LOGIN: Duration = Duration::from_secs(5);
const POLL_INTERVAL: Duration = Duration::from_millis(5);
/// The longest pause before each further attempt. The real pause is between half of it and all.
/// The list starts again whenever another login succeeds, because the server is then only busy.
const RETRY_PAUSES_MS: [u64; 6] = [250, 500, 1000, 2000, 4000, 4000];

/// A session, and its supervisor's reply to the handshake. The reply is `None` if the host has no
/// such supervisor.
pub(super) type Login = Result<(Session, Option<SupervisorInfo>)>;

/// Logs in to each host and sends it its handshake. Returns the outcomes in the same order.
pub(super) fn log_in_to_all(launcher: &Launcher, hosts: &[(&String, Handshake)]) -> Vec<Login> {
    let is_limited = matches!(launcher, Launcher::Ssh(_));
    let successes = AtomicUsize::new(0);
    thread::scope(|scope| {
        let mut logins: Vec<(Instant, std::io::Result<thread::ScopedJoinHandle<'_, Login>>)> =
            Vec::new();
        for (host, handshake) in hosts {
            let under_way = || {
                let recent = logins.iter().rev().take_while(|it| it.0.elapsed() < SLOW_LOGIN);
                recent.filter(|(_, it)| it.as_ref().is_ok_and(|it| !it.is_finished())).count()
            };
            while is_limited && under_way() >= MAX_CONCURRENT_LOGINS {
                thread::sleep(POLL_INTERVAL);
            }
            let login = thread::Builder::new()
                .spawn_scoped(scope, || log_in(launcher, host, handshake, &successes));
            logins.push((Instant::now(), login));
        }
        let join = |(_, login): (_, std::io::Result<thread::ScopedJoinHandle<'_, Login>>)| {
            login?.join().unwrap_or_else(|payload| panic::resume_unwind(payload))
        };
        logins.into_iter().map(join).collect()
    })
}

fn log_in(
    launcher: &Launcher,
    host: &str,
    handshake: &Handshake,
    successes: &AtomicUsize,
) -> Login {
    let attempt = || {
        let mut session = Session::start(launcher.supervisor_command(host)?)?;
        session.send(handshake);
        let reply = session.reply()?;
        successes.fetch_add(1, Ordering::Relaxed);
        Ok((session, reply))
    };
    let (mut pauses, mut seen) = (RETRY_PAUSES_MS.into_iter(), 0);
    loop {
        let (outcome, now) = (attempt(), successes.load(Ordering::Relaxed));
        if std::mem::replace(&mut seen, now) != now {
            pauses = RETRY_PAUSES_MS.into_iter();
        }
        match (outcome, pauses.next()) {
            (Err(error), Some(pause)) if was_dropped(&error) && !stop::is_requested() => {
                thread::sleep(Duration::from_millis(fastrand::u64(pause / 2..=pause)));
            }
            (outcome, _) => return outcome,
        }
    }
}

/// Returns true if an ssh server closed the connection before it sent its greeting. The client has
/// the same exit status for every failure, so only its message tells.
fn was_dropped(error: &anyhow::Error) -> bool {
    // If a jump host cannot log in or reach the target, the outer connection is closed too.
    const LASTING_CAUSES: [&str; 5] =
        ["open failed", "Permission denied", "Could not resolve", "Host key", "connect to host"];
    let message = error.to_string();
    (message.contains("_exchange_identification") || message.contains("MaxStartups"))
        && !LASTING_CAUSES.iter().any(|cause| message.contains(cause))
}
