//! Sends requests to control sockets, and collects the replies.

use std::collections::BTreeSet;
use std::io::{self, BufReader, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::{panic, thread};

use anyhow::{Context, Result, anyhow, ensure};
use serde::de::DeserializeOwned;

use super::messages::ControlRequest;
use crate::supervise::framing::{self, Reply};
use crate::supervise::run_directory::connect;

/// Sends `request` to all `sockets` concurrently, and returns the replies in the same order.
/// Concurrency shortens the time during a reload in which some routers run the old topology and
/// others the new, and keeps the timeouts from adding up.
pub(crate) fn request_all<T>(sockets: &[PathBuf], request: &ControlRequest) -> Vec<Result<T>>
where
    T: DeserializeOwned + Send,
{
    thread::scope(|scope| {
        let threads = sockets.iter().map(|socket| {
            thread::Builder::new().spawn_scoped(scope, move || send_request(socket, request))
        });
        let join = |thread: io::Result<thread::ScopedJoinHandle<'_, _>>| {
            let thread = thread.context("cannot start a thread")?;
            thread.join().unwrap_or_else(|payload| panic::resume_unwind(payload))
        };
        threads.collect::<Vec<_>>().into_iter().map(join).collect()
    })
}

/// Returns all the replies if all succeeded. Otherwise fails with the first few distinct errors.
pub(crate) fn collect_replies<T>(replies: Vec<Result<T>>) -> Result<Vec<T>> {
    const MAX_SHOWN: usize = 5;
    let errors = replies.iter().filter_map(|reply| reply.as_ref().err());
    let errors: BTreeSet<_> = errors.map(|error| format!("{error:#}")).collect();
    let mut lines: Vec<_> = errors.iter().take(MAX_SHOWN).cloned().collect();
    if errors.len() > MAX_SHOWN {
        lines.push(format!("and {} more", errors.len() - MAX_SHOWN));
    }
    ensure!(lines.is_empty(), "{}", lines.join("\n  "));
    replies.into_iter().collect()
}

/// Returns true if `error` is the reply of a process whose release does not know the request. That
/// process replies with its parser's message, and carries on.
pub(crate) fn is_unknown_request(error: &anyhow::Error) -> bool {
    error.to_string().starts_with("unknown variant")
}

fn send_request<T: DeserializeOwned>(socket: &Path, request: &ControlRequest) -> Result<T> {
    let exchange = || -> Result<Reply> {
        let mut stream = connect(socket)?;
        stream.set_read_timeout(Some(request.reply_timeout()))?;
        framing::write(&stream, request)?;
        let reply = framing::read(BufReader::new(&stream))?;
        if matches!(request, ControlRequest::Stop) {
            // Wait for the process to exit, which closes the connection.
            _ = stream.read(&mut [0]);
        }
        Ok(reply)
    };
    let explain = |error: anyhow::Error| {
        let timed_out =
            error.downcast_ref().is_some_and(|e: &io::Error| e.kind() == ErrorKind::WouldBlock);
        let cause =
            if timed_out { anyhow!("it is busy or hangs. Try again, or end it") } else { error };
        cause.context(format!("no answer from the process at {}", socket.display()))
    };
    Ok(serde_json::from_value(exchange().map_err(explain)?.map_err(anyhow::Error::msg)?)?)
}
