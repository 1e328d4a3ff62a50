//! A conductor's line to one supervisor.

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

use super::launcher::Route;
use crate::supervise::framing::{self, Reply};
use crate::{output, stop};

/// No request waits, but a login may be slow, and so may the proof of a very large file.
const ANSWER_WITHIN: Duration = Duration::from_secs(60);
/// A host that is slower than this to say how it is, is left out of the picture and not given up.
const LOOK_WITHIN: Duration = Duration::from_secs(6);
const EXIT_WITHIN: Duration = Duration::from_secs(3);
const POLL: Duration = Duration::from_millis(5);
const MOST_KEPT_LINES: usize = 4;
const LONGEST_LINE: u64 = 16 << 10;

/// Dropping it closes the supervisor's standard input, which stops one that is not detached.
pub(super) struct Session {
    /// The supervisor, or the `ssh` or `srun` that leads to it.
    process: Option<Child>,
    program: String,
    is_here: bool,
    requests: Option<SyncSender<Value>>,
    replies: Receiver<Result<Reply>>,
    asked_at: Instant,
    /// A look that got no answer in time may lie before the present request.
    unanswered: usize,
    complaints: Arc<Mutex<Complaints>>,
    listener: Option<JoinHandle<()>>,
    /// Why it is of no more use.
    fault: Option<String>,
}

/// Before the first answer, standard error is held back, to become the cause of a failure.
#[derive(Default)]
struct Complaints {
    has_answered: bool,
    lines: VecDeque<String>,
}

impl Session {
    pub(super) fn start(route: Route) -> Result<Self> {
        let is_here = matches!(route, Route::Here(_));
        let (Route::Here(mut command) | Route::Through(mut command)) = route;
        let program = command.get_program().to_string_lossy().into_owned();
        command.stderr(if is_here { Stdio::inherit() } else { Stdio::piped() });
        let process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut process = process.with_context(|| format!("cannot run {program}"))?;
        let (mut input, output) = process.stdin.take().zip(process.stdout.take()).expect("piped");

        let ((requests, asked), (answers, replies)) =
            (mpsc::sync_channel(1), mpsc::sync_channel(1));
        let mut output = BufReader::new(output);
        thread::Builder::new().spawn(move || {
            asked.into_iter().all(|request: Value| {
                // If it takes nothing, its last words are still worth reading.
                _ = framing::write(&mut input, &request);
                answers.send(framing::read(&mut output)).is_ok()
            })
        })?;
        let complaints = Arc::<Mutex<Complaints>>::default();
        let listen = |(errors, kept)| thread::Builder::new().spawn(|| pass_on(errors, kept));
        let listener =
            process.stderr.take().zip(Some(complaints.clone())).map(listen).transpose()?;
        Ok(Self {
            process: Some(process),
            requests: Some(requests),
            asked_at: Instant::now(),
            unanswered: 0,
            fault: None,
            program,
            is_here,
            replies,
            complaints,
            listener,
        })
    }

    /// Sends a request without waiting. Its [`answer`](Self::answer) must be taken before the next.
    pub(super) fn ask(&mut self, request: &impl Serialize) {
        self.asked_at = Instant::now();
        let sent = self.requests.as_ref().zip(serde_json::to_value(request).ok());
        let is_sent = sent.is_some_and(|(requests, request)| requests.try_send(request).is_ok());
        self.unanswered += usize::from(is_sent);
    }

    /// Asks for a look, unless the last one is still unanswered.
    pub(super) fn glance(&mut self, look: &impl Serialize) {
        while self.unanswered > 0 && self.replies.try_recv().is_ok() {
            self.unanswered -= 1;
        }
        self.asked_at = Instant::now();
        if self.unanswered == 0 {
            self.ask(look);
        }
    }

    /// The answer to a [`glance`](Self::glance), if it comes soon.
    pub(super) fn sight<T: DeserializeOwned>(&mut self) -> Result<T> {
        decode(self.last_reply(LOOK_WITHIN)?)
    }

    /// If none comes, the session is over.
    pub(super) fn answer<T: DeserializeOwned>(&mut self) -> Result<T> {
        if self.fault.is_none() {
            match self.last_reply(ANSWER_WITHIN) {
                Ok(reply) => return decode(reply),
                Err(error) => self.give_up(&error),
            }
        }
        Err(anyhow!(self.fault.clone().unwrap_or_default()))
    }

    fn last_reply(&mut self, patience: Duration) -> Result<Reply> {
        loop {
            match self.replies.recv_timeout(10 * POLL) {
                Ok(_) if self.unanswered > 1 => self.unanswered -= 1,
                Ok(reply) => {
                    self.unanswered = 0;
                    let (reply, mut complaints) = (reply?, self.complaints.lock());
                    complaints.has_answered = true;
                    complaints.lines.drain(..).for_each(output::notice);
                    return Ok(reply);
                }
                Err(RecvTimeoutError::Timeout) if self.asked_at.elapsed() < patience => {}
                Err(_) => bail!("no answer in {patience:?}"),
            }
            if self.is_interrupted() {
                bail!("interrupted");
            }
        }
    }

    /// Before the first answer nothing runs there, so nothing is left half done.
    fn is_interrupted(&self) -> bool {
        stop::is_requested() && !self.complaints.lock().has_answered
    }

    /// Why the supervisor can no longer be asked, if it cannot.
    pub(super) fn fault(&mut self) -> Option<&str> {
        let has_ended = self.process.as_mut().is_some_and(|it| !matches!(it.try_wait(), Ok(None)));
        if has_ended && self.fault.is_none() {
            self.give_up(&anyhow!("it has ended"));
        }
        self.fault.as_deref()
    }

    fn give_up(&mut self, error: &anyhow::Error) {
        let status = self.hang_up().filter(|status| !status.success());
        let said = Vec::from(std::mem::take(&mut self.complaints.lock().lines)).join(" ");
        let who = if self.is_here { "its supervisor" } else { &self.program };
        self.fault = Some(match (status, said.is_empty()) {
            (Some(_), false) => format!("{who} failed: {said}"),
            (Some(status), true) => format!("{who} ended with {status}"),
            (None, _) if self.is_interrupted() => "interrupted".to_owned(),
            (None, _) => format!("{who} is lost: {error:#}. {said}").trim_end().to_owned(),
        });
    }

    /// Gives the exit status, if the process ended by itself.
    fn hang_up(&mut self) -> Option<std::process::ExitStatus> {
        self.requests = None;
        let mut process = self.process.take()?;
        let patience = if self.is_interrupted() { Duration::ZERO } else { EXIT_WITHIN };
        let deadline = Instant::now() + patience;
        let is_listening = || self.listener.as_ref().is_some_and(|thread| !thread.is_finished());
        while Instant::now() < deadline
            && (matches!(process.try_wait(), Ok(None)) || is_listening())
        {
            thread::sleep(POLL);
        }
        let status = process.try_wait().ok().flatten();
        _ = process.kill();
        _ = process.wait();
        status
    }

    /// Lets go of a supervisor that is detached. `ssh` would wait for its end.
    pub(super) fn leave(mut self) {
        if let Some(mut process) = self.process.take().filter(|_| !self.is_here) {
            _ = process.kill();
            _ = process.wait();
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.hang_up();
    }
}

fn decode<T: DeserializeOwned>(reply: Reply) -> Result<T> {
    Ok(serde_json::from_value(reply.map_err(anyhow::Error::msg)?)?)
}

fn pass_on(errors: ChildStderr, kept: Arc<Mutex<Complaints>>) {
    let (mut errors, mut line) = (BufReader::new(errors), Vec::new());
    while (&mut errors).take(LONGEST_LINE).read_until(b'\n', &mut line).is_ok_and(|len| len > 0) {
        let text = String::from_utf8_lossy(&line).trim_end().to_owned();
        line.clear();
        let mut kept = kept.lock();
        if kept.has_answered {
            drop(kept);
            output::notice(text);
        } else {
            kept.lines.push_back(text);
            let surplus = kept.lines.len().saturating_sub(MOST_KEPT_LINES);
            kept.lines.drain(..surplus);
        }
    }
}
