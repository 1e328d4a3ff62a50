//! A coordinator's connection to one supervisor.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read};
use std::process::{Child, ChildStderr, Stdio};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::launcher::SupervisorCommand;
use crate::supervise::framing::{self, Reply};
use crate::{output, stop};

/// How long to wait for a reply. A supervisor does not wait for its processes to start or stop, but
/// a login can be slow, and so can verifying a very large topology.
const REPLY_TIMEOUT: Duration = Duration::from_secs(60);
/// How long the child process has to exit after its standard input closes, before it is killed.
const EXIT_TIMEOUT: Duration = Duration::from_secs(3);
const POLL_INTERVAL: Duration = Duration::from_millis(5);
const MAX_BUFFERED_LINES: usize = 4;
const MAX_LINE_BYTES: u64 = 16 << 10;

/// A connection to a supervisor, over a child process's standard input and output. Dropping it
/// closes the standard input, which stops a supervisor that this session started and has not
/// detached.
pub(super) struct Session {
    /// The supervisor, or the `ssh`, `srun` or relaying `fedmesh` process that leads to it.
    process: Option<Child>,
    program: String,
    is_local: bool,
    requests: Option<SyncSender<Value>>,
    replies: Receiver<Result<Reply>>,
    sent_at: Instant,
    /// The number of requests whose replies have not been read. It can be two if
    /// [`brief_reply`](Self::brief_reply) timed out, and the late reply must then be skipped.
    unanswered: usize,
    stderr_buffer: Arc<Mutex<StderrBuffer>>,
    stderr_thread: Option<JoinHandle<()>>,
    /// Why the session failed, once it has.
    fault: Option<String>,
}

/// The last few lines of the child's standard error. Until the first reply they are held back, so
/// that a failed login can report them as its cause.
#[derive(Default)]
struct StderrBuffer {
    has_answered: bool,
    lines: VecDeque<String>,
}

impl Session {
    pub(super) fn start(command: SupervisorCommand) -> Result<Self> {
        let is_local = matches!(command, SupervisorCommand::Local(_));
        let (SupervisorCommand::Local(mut command) | SupervisorCommand::Remote(mut command)) =
            command;
        let program = command.get_program().to_string_lossy().into_owned();
        command.stderr(if is_local { Stdio::inherit() } else { Stdio::piped() });
        let process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut process = process.with_context(|| format!("cannot run {program}"))?;
        let (mut input, output) = process.stdin.take().zip(process.stdout.take()).expect("piped");

        let ((requests, request_queue), (reply_sender, replies)) =
            (mpsc::sync_channel(1), mpsc::sync_channel(1));
        let mut output = BufReader::new(output);
        thread::Builder::new().spawn(move || {
            request_queue.into_iter().all(|request: Value| {
                // Read even if the write failed. The supervisor may have sent an error before it
                // exited.
                _ = framing::write(&mut input, &request);
                reply_sender.send(framing::read(&mut output)).is_ok()
            })
        })?;
        let stderr_buffer = Arc::<Mutex<StderrBuffer>>::default();
        let spawn_forwarder =
            |(errors, buffer)| thread::Builder::new().spawn(|| forward_stderr(errors, buffer));
        let stderr_thread = process
            .stderr
            .take()
            .zip(Some(stderr_buffer.clone()))
            .map(spawn_forwarder)
            .transpose()?;
        Ok(Self {
            process: Some(process),
            requests: Some(requests),
            sent_at: Instant::now(),
            unanswered: 0,
            fault: None,
            program,
            is_local,
            replies,
            stderr_buffer,
            stderr_thread,
        })
    }

    /// Sends a request without waiting. Call [`reply`](Self::reply) before sending the next one.
    pub(super) fn send(&mut self, request: &impl Serialize) {
        self.sent_at = Instant::now();
        let sent = self.requests.as_ref().zip(serde_json::to_value(request).ok());
        let is_sent = sent.is_some_and(|(requests, request)| requests.try_send(request).is_ok());
        self.unanswered += usize::from(is_sent);
    }

    /// Sends a request and returns true, unless the previous one is still unanswered. Late replies
    /// that have arrived meanwhile are discarded.
    pub(super) fn send_if_idle(&mut self, request: &impl Serialize) -> bool {
        while self.unanswered > 0 && self.replies.try_recv().is_ok() {
            self.unanswered -= 1;
        }
        self.sent_at = Instant::now();
        let is_idle = self.unanswered == 0;
        if is_idle {
            self.send(request);
        }
        is_idle
    }

    /// Waits for the reply to [`send_if_idle`](Self::send_if_idle). A timeout does not end the
    /// session.
    pub(super) fn brief_reply<T: DeserializeOwned>(&mut self, timeout: Duration) -> Result<T> {
        decode(self.last_reply(timeout)?)
    }

    /// Waits for the reply to the last request. If no reply comes, the session is closed and every
    /// later call fails too.
    pub(super) fn reply<T: DeserializeOwned>(&mut self) -> Result<T> {
        if self.fault.is_none() {
            match self.last_reply(REPLY_TIMEOUT) {
                Ok(reply) => return decode(reply),
                Err(error) => self.fail(&error),
            }
        }
        Err(anyhow!(self.fault.clone().unwrap_or_default()))
    }

    /// Waits for the reply to the most recent request, and skips replies to earlier ones.
    fn last_reply(&mut self, timeout: Duration) -> Result<Reply> {
        loop {
            match self.replies.recv_timeout(10 * POLL_INTERVAL) {
                Ok(_) if self.unanswered > 1 => self.unanswered -= 1,
                Ok(reply) => {
                    self.unanswered = 0;
                    let (reply, mut stderr_buffer) = (reply?, self.stderr_buffer.lock());
                    stderr_buffer.has_answered = true;
                    stderr_buffer.lines.drain(..).for_each(output::notice);
                    return Ok(reply);
                }
                Err(RecvTimeoutError::Timeout) if self.sent_at.elapsed() < timeout => {}
                Err(_) => bail!("no answer in {timeout:?}"),
            }
            if self.is_interrupted() {
                bail!("interrupted");
            }
        }
    }

    /// Returns true if the user has asked to stop and the supervisor has not replied to anything
    /// yet. Until the first reply, this session has started no router or federate, so it is safe to
    /// abandon the login.
    fn is_interrupted(&self) -> bool {
        stop::is_requested() && !self.stderr_buffer.lock().has_answered
    }

    /// Checks whether the child process has exited. Returns why the session failed, or `None` if it
    /// still works.
    pub(super) fn fault(&mut self) -> Option<&str> {
        let has_ended = self.process.as_mut().is_some_and(|it| !matches!(it.try_wait(), Ok(None)));
        if has_ended && self.fault.is_none() {
            self.fail(&anyhow!("it has ended"));
        }
        self.fault.as_deref()
    }

    /// Ends the session, and records the most informative cause that is available.
    fn fail(&mut self, error: &anyhow::Error) {
        let status = self.close().filter(|status| !status.success());
        let stderr = Vec::from(std::mem::take(&mut self.stderr_buffer.lock().lines)).join(" ");
        let who = if self.is_local { "its supervisor" } else { &self.program };
        self.fault = Some(match (status, stderr.is_empty()) {
            (Some(_), false) => format!("{who} failed: {stderr}"),
            (Some(status), true) => format!("{who} ended with {status}"),
            (None, _) if self.is_interrupted() => "interrupted".to_owned(),
            (None, _) => format!("{who} is lost: {error:#}. {stderr}").trim_end().to_owned(),
        });
    }

    /// Closes the child's standard input, waits briefly for the child to exit, and kills the child
    /// if it has not. Returns the exit status if the child exited by itself.
    fn close(&mut self) -> Option<std::process::ExitStatus> {
        self.requests = None;
        let mut process = self.process.take()?;
        let timeout = if self.is_interrupted() { Duration::ZERO } else { EXIT_TIMEOUT };
        let deadline = Instant::now() + timeout;
        let is_forwarding =
            || self.stderr_thread.as_ref().is_some_and(|thread| !thread.is_finished());
        while Instant::now() < deadline
            && (matches!(process.try_wait(), Ok(None)) || is_forwarding())
        {
            thread::sleep(POLL_INTERVAL);
        }
        let status = process.try_wait().ok().flatten();
        _ = process.kill();
        _ = process.wait();
        status
    }

    /// Disconnects from a detached supervisor, and leaves it running. For a remote host, `ssh` is
    /// killed, because it would otherwise wait for the supervisor to exit.
    pub(super) fn disconnect(mut self) {
        if let Some(mut process) = self.process.take().filter(|_| !self.is_local) {
            _ = process.kill();
            _ = process.wait();
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.close();
    }
}

fn decode<T: DeserializeOwned>(reply: Reply) -> Result<T> {
    Ok(serde_json::from_value(reply.map_err(anyhow::Error::msg)?)?)
}

/// Copies the child's standard error to this process's, or holds it in `buffer` until the first
/// reply.
fn forward_stderr(errors: ChildStderr, buffer: Arc<Mutex<StderrBuffer>>) {
    let (mut errors, mut line) = (BufReader::new(errors), Vec::new());
    while (&mut errors).take(MAX_LINE_BYTES).read_until(b'\n', &mut line).is_ok_and(|len| len > 0) {
        let text = String::from_utf8_lossy(&line).trim_end().to_owned();
        line.clear();
        let mut buffer = buffer.lock();
        if buffer.has_answered {
            drop(buffer);
            output::notice(text);
        } else {
            buffer.lines.push_back(text);
            let surplus = buffer.lines.len().saturating_sub(MAX_BUFFERED_LINES);
            buffer.lines.drain(..surplus);
        }
    }
}
