//! The worker processes, as the director sees them.

use std::io::{BufRead, BufReader};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::{Duration, Instant};

use super::Error;
use super::orders::{Answer, Order, say};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct WorkerId(usize);

/// A line from a worker, or `None` when its output has closed.
type News = (WorkerId, Option<String>);

/// Dropping it ends every worker.
pub(super) struct Crew<'a> {
    command: &'a dyn Fn() -> Command,
    workers: Vec<Worker>,
    /// One queue for all, so that a death is seen at once, whoever is being waited for.
    news: Receiver<News>,
    reporter: Sender<News>,
}

struct Worker {
    title: String,
    process: Child,
}

impl<'a> Crew<'a> {
    pub(super) fn new(command: &'a dyn Fn() -> Command) -> Self {
        let (reporter, news) = mpsc::channel();
        Self { command, workers: Vec::new(), news, reporter }
    }

    /// Starts a worker, and gives it its first order. Errors call it by `title`.
    pub(super) fn hire(&mut self, title: String, order: &Order) -> Result<WorkerId, Error> {
        let id = WorkerId(self.workers.len());
        let cannot_start = |cause| Error::Start { worker: title.clone(), cause };
        let spawned = (self.command)().stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut process = spawned.map_err(cannot_start)?;
        let output = process.stdout.take().expect("its output is piped");
        self.workers.push(Worker { title: format!("{title} (process {})", process.id()), process });

        let reporter = self.reporter.clone();
        let listener = thread::Builder::new().spawn(move || listen(id, output, &reporter));
        listener.map_err(cannot_start)?;
        self.tell(&[id], order);
        Ok(id)
    }

    pub(super) fn tell<'w>(&self, workers: impl IntoIterator<Item = &'w WorkerId>, order: &Order) {
        let processes = workers.into_iter().map(|id| &self.workers[id.0].process);
        for input in processes.filter_map(|process| process.stdin.as_ref()) {
            // Only a dead worker refuses an order, and `hear` can say how it died.
            _ = say(input, order);
        }
    }

    /// Waits for one answer from each of `workers`, and gives them in that order. `accept` gives
    /// `None` for an answer of the wrong kind.
    pub(super) fn hear<T>(
        &mut self,
        workers: &[WorkerId],
        within: Duration,
        accept: impl Fn(Answer) -> Option<T>,
    ) -> Result<Vec<T>, Error> {
        let began = Instant::now();
        let mut answers: Vec<_> = workers.iter().map(|_| None).collect();
        while let Some(awaited) = answers.iter().position(Option::is_none) {
            let left = within.saturating_sub(began.elapsed());
            let (id, line) = self.news.recv_timeout(left).map_err(|_| {
                let worker = self.workers[workers[awaited].0].title.clone();
                Error::Silent { worker, waited: within }
            })?;
            let worker = &mut self.workers[id.0];
            let answer = worker.understand(line)?;
            match (workers.iter().position(|&asked| asked == id), accept(answer)) {
                (Some(place), Some(answer)) => answers[place] = Some(answer),
                _ => return Err(worker.failed("it answered out of turn".to_owned())),
            }
        }
        Ok(answers.into_iter().flatten().collect())
    }
}

fn listen(id: WorkerId, output: ChildStdout, reporter: &Sender<News>) {
    let lines = BufReader::new(output).lines().map_while(Result::ok);
    _ = lines.map(Some).chain([None]).try_for_each(|line| reporter.send((id, line)));
}

impl Worker {
    fn understand(&mut self, line: Option<String>) -> Result<Answer, Error> {
        let cause = match line.as_deref().map(serde_json::from_str) {
            Some(Ok(Answer::Failed(cause))) => cause,
            Some(Ok(answer)) => return Ok(answer),
            Some(Err(error)) => format!("its answer makes no sense: {error}"),
            None => self.end(),
        };
        Err(self.failed(cause))
    }

    fn failed(&self, cause: String) -> Error {
        Error::Failed { worker: self.title.clone(), cause }
    }

    /// Ends the process if it has not ended, and tells how it went.
    fn end(&mut self) -> String {
        _ = self.process.kill();
        match self.process.wait() {
            Ok(status) => format!("it ended with {status}"),
            Err(error) => format!("it ended, and its status is unknown: {error}"),
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.end();
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    fn complaint_about(script: &str, within: Duration) -> String {
        let command = || {
            let mut command = Command::new("sh");
            command.args(["-c", script]);
            command
        };
        let mut crew = Crew::new(&command);
        let id = crew.hire("the relay".to_owned(), &Order::Relay).unwrap();
        crew.hear(&[id], within, Some).unwrap_err().to_string()
    }

    #[test]
    fn a_worker_that_exits_or_babbles_is_named_with_the_cause() {
        for (script, cause) in [("exit 7", "exit status: 7"), ("echo hello", "makes no sense")] {
            let complaint = complaint_about(script, Duration::from_secs(60));
            assert!(complaint.starts_with("the relay") && complaint.contains(cause), "{complaint}");
        }
    }

    #[test]
    fn a_worker_that_says_nothing_is_not_waited_for() {
        let complaint = complaint_about("exec sleep 600", Duration::from_millis(10));
        assert!(complaint.contains("gave no answer in 10ms"), "{complaint}");
    }
}
