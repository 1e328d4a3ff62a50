//! The controller's side of the protocol with its worker processes.

use std::io::{BufRead, BufReader};
use std::marker::PhantomData;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::worker::{Reply, write_line};
use crate::Error;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct WorkerId(usize);

/// A line of a worker's output, or `None` when the output has closed.
type OutputLine = (WorkerId, Option<String>);

/// The worker processes of one simulator. Dropping the pool kills them.
pub(crate) struct WorkerPool<Request, Response> {
    simulator: &'static str,
    workers: Vec<Worker>,
    /// The output of all workers. One shared queue lets the controller notice any worker's exit
    /// immediately, even while it waits for a different worker.
    lines: Receiver<OutputLine>,
    line_sender: Sender<OutputLine>,
    message_types: PhantomData<fn(Request) -> Response>,
}

struct Worker {
    name: String,
    process: Child,
}

impl<Request: Serialize, Response: DeserializeOwned> WorkerPool<Request, Response> {
    /// Creates an empty pool. `simulator` must be a name that [`run_worker`](crate::run_worker)
    /// recognises.
    pub(crate) fn new(simulator: &'static str) -> Self {
        let (line_sender, lines) = mpsc::channel();
        Self { simulator, workers: Vec::new(), lines, line_sender, message_types: PhantomData }
    }

    /// Spawns a worker and sends it its first request. `name` identifies the worker in errors.
    pub(crate) fn spawn(
        &mut self,
        mut command: Command,
        name: String,
        request: &Request,
    ) -> Result<WorkerId, Error> {
        let id = WorkerId(self.workers.len());
        let start_error = |cause| Error::Start { worker: name.clone(), cause };
        let spawned = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut process = spawned.map_err(start_error)?;
        let output = process.stdout.take().expect("its output is piped");
        self.workers.push(Worker { name: format!("{name} (process {})", process.id()), process });

        let line_sender = self.line_sender.clone();
        let reader = thread::Builder::new().spawn(move || forward_lines(id, output, &line_sender));
        reader.map_err(start_error)?;
        self.workers[id.0].send(&self.simulator);
        self.workers[id.0].send(request);
        Ok(id)
    }

    pub(crate) fn process_ids(&self) -> impl Iterator<Item = u32> {
        self.workers.iter().map(|worker| worker.process.id())
    }

    pub(crate) fn send(&self, workers: &[WorkerId], request: &Request) {
        workers.iter().for_each(|id| self.workers[id.0].send(request));
    }

    /// Waits for one response from each of `workers`, and returns the responses in the same order.
    /// `accept` returns `None` for a response of the wrong kind, which is an error.
    pub(crate) fn collect<T>(
        &mut self,
        workers: &[WorkerId],
        timeout: Duration,
        accept: impl Fn(Response) -> Option<T>,
    ) -> Result<Vec<T>, Error> {
        self.collect_with_progress(workers, timeout, || (), accept)
    }

    /// Like [`collect`](Self::collect), but calls `progress` and restarts the timeout whenever a
    /// worker reports progress.
    pub(crate) fn collect_with_progress<T>(
        &mut self,
        workers: &[WorkerId],
        timeout: Duration,
        mut progress: impl FnMut(),
        accept: impl Fn(Response) -> Option<T>,
    ) -> Result<Vec<T>, Error> {
        let mut began = Instant::now();
        let mut responses: Vec<_> = workers.iter().map(|_| None).collect();
        while let Some(awaited) = responses.iter().position(Option::is_none) {
            let remaining = timeout.saturating_sub(began.elapsed());
            let (id, line) = self.lines.recv_timeout(remaining).map_err(|_| {
                let worker = self.workers[workers[awaited].0].name.clone();
                Error::Silent { worker, waited: timeout }
            })?;
            let worker = &mut self.workers[id.0];
            let Some(response) = worker.parse_reply(line)? else {
                began = Instant::now();
                progress();
                continue;
            };
            match (workers.iter().position(|&asked| asked == id), accept(response)) {
                (Some(index), Some(response)) => responses[index] = Some(response),
                _ => return Err(worker.failed("it answered out of turn".to_owned())),
            }
        }
        Ok(responses.into_iter().flatten().collect())
    }
}

fn forward_lines(id: WorkerId, output: ChildStdout, line_sender: &Sender<OutputLine>) {
    let lines = BufReader::new(output).lines().map_while(Result::ok);
    _ = lines.map(Some).chain([None]).try_for_each(|line| line_sender.send((id, line)));
}

impl Worker {
    fn send(&self, request: &impl Serialize) {
        if let Some(input) = &self.process.stdin {
            // The write fails only if the worker has died, and `collect` then reports how it died.
            _ = write_line(input, request);
        }
    }

    /// Parses a line of this worker's output. Returns `None` for a progress report.
    fn parse_reply<A: DeserializeOwned>(
        &mut self,
        line: Option<String>,
    ) -> Result<Option<A>, Error> {
        let cause = match line.as_deref().map(serde_json::from_str) {
            Some(Ok(Reply::Response(response))) => return Ok(Some(response)),
            Some(Ok(Reply::Progress)) => return Ok(None),
            Some(Ok(Reply::Failed(cause))) => cause,
            Some(Err(error)) => format!("its answer makes no sense: {error}"),
            None => self.terminate(),
        };
        Err(self.failed(cause))
    }

    fn failed(&self, cause: String) -> Error {
        Error::Failed { worker: self.name.clone(), cause }
    }

    /// Kills the process if it is still running, and returns a description of its exit status.
    fn terminate(&mut self) -> String {
        _ = self.process.kill();
        match self.process.wait() {
            Ok(status) => format!("it ended with {status}"),
            Err(error) => format!("it ended, and its status is unknown: {error}"),
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.terminate();
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    fn pool_running(script: &str) -> (WorkerPool<(), u8>, WorkerId) {
        let mut command = Command::new("sh");
        command.args(["-c", script]);
        let mut pool = WorkerPool::new("a script");
        let id = pool.spawn(command, "the relay".to_owned(), &()).unwrap();
        (pool, id)
    }

    fn error_from(script: &str, timeout: Duration) -> String {
        let (mut pool, id) = pool_running(script);
        pool.collect(&[id], timeout, Some).unwrap_err().to_string()
    }

    #[test]
    fn progress_is_reported_until_the_response_arrives() {
        let (mut pool, id) = pool_running(r#"printf '"Progress"\n"Progress"\n{"Response":7}\n'"#);
        let mut reports = 0;
        let responses = pool
            .collect_with_progress(&[id], Duration::from_secs(60), || reports += 1, Some)
            .unwrap();
        assert_eq!((reports, responses), (2, vec![7]));
    }

    #[test]
    fn a_worker_that_exits_or_writes_garbage_is_named_with_the_cause() {
        for (script, cause) in [("exit 7", "exit status: 7"), ("echo hello", "makes no sense")] {
            let error = error_from(script, Duration::from_secs(60));
            assert!(error.starts_with("the relay") && error.contains(cause), "{error}");
        }
    }

    #[test]
    fn a_silent_worker_times_out() {
        let error = error_from("exec sleep 600", Duration::from_millis(10));
        assert!(error.contains("gave no answer in 10ms"), "{error}");
    }
}
