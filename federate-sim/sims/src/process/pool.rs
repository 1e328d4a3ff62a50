//! The worker processes, as the director sees them.

use std::io::{BufRead, BufReader};
use std::marker::PhantomData;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Error;
use crate::worker::{Reply, say};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct WorkerId(usize);

/// A line from a worker, or `None` when its output has closed.
type News = (WorkerId, Option<String>);

/// Workers of one simulator. Dropping it ends them all.
pub(crate) struct Crew<Order, Answer> {
    simulator: &'static str,
    workers: Vec<Worker>,
    /// One queue for all, so that a death is seen at once, whoever is being waited for.
    news: Receiver<News>,
    reporter: Sender<News>,
    language: PhantomData<fn(Order) -> Answer>,
}

struct Worker {
    title: String,
    process: Child,
}

impl<Order: Serialize, Answer: DeserializeOwned> Crew<Order, Answer> {
    /// `simulator` is a name that [`work`](crate::work) knows.
    pub(crate) fn new(simulator: &'static str) -> Self {
        let (reporter, news) = mpsc::channel();
        Self { simulator, workers: Vec::new(), news, reporter, language: PhantomData }
    }

    /// Starts a worker, and gives it its first order. Errors call it by `title`.
    pub(crate) fn hire(
        &mut self,
        mut command: Command,
        title: String,
        order: &Order,
    ) -> Result<WorkerId, Error> {
        let id = WorkerId(self.workers.len());
        let cannot_start = |cause| Error::Start { worker: title.clone(), cause };
        let spawned = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut process = spawned.map_err(cannot_start)?;
        let output = process.stdout.take().expect("its output is piped");
        self.workers.push(Worker { title: format!("{title} (process {})", process.id()), process });

        let reporter = self.reporter.clone();
        let listener = thread::Builder::new().spawn(move || listen(id, output, &reporter));
        listener.map_err(cannot_start)?;
        self.workers[id.0].tell(&self.simulator);
        self.workers[id.0].tell(order);
        Ok(id)
    }

    pub(crate) fn process_ids(&self) -> impl Iterator<Item = u32> {
        self.workers.iter().map(|worker| worker.process.id())
    }

    pub(crate) fn tell(&self, workers: &[WorkerId], order: &Order) {
        workers.iter().for_each(|id| self.workers[id.0].tell(order));
    }

    /// Waits for one answer from each of `workers`, and gives them in that order. `accept` gives
    /// `None` for an answer of the wrong kind.
    pub(crate) fn hear<T>(
        &mut self,
        workers: &[WorkerId],
        within: Duration,
        accept: impl Fn(Answer) -> Option<T>,
    ) -> Result<Vec<T>, Error> {
        self.follow(workers, within, || (), accept)
    }

    /// Like [`hear`](Self::hear), but each report of progress is passed on, and starts the wait
    /// afresh.
    pub(crate) fn follow<T>(
        &mut self,
        workers: &[WorkerId],
        within: Duration,
        mut progress: impl FnMut(),
        accept: impl Fn(Answer) -> Option<T>,
    ) -> Result<Vec<T>, Error> {
        let mut began = Instant::now();
        let mut answers: Vec<_> = workers.iter().map(|_| None).collect();
        while let Some(awaited) = answers.iter().position(Option::is_none) {
            let left = within.saturating_sub(began.elapsed());
            let (id, line) = self.news.recv_timeout(left).map_err(|_| {
                let worker = self.workers[workers[awaited].0].title.clone();
                Error::Silent { worker, waited: within }
            })?;
            let worker = &mut self.workers[id.0];
            let Some(answer) = worker.understand(line)? else {
                began = Instant::now();
                progress();
                continue;
            };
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
    fn tell(&self, order: &impl Serialize) {
        if let Some(input) = &self.process.stdin {
            // Only a dead worker refuses an order, and `hear` can say how it died.
            _ = say(input, order);
        }
    }

    /// Gives `None` for a report of progress.
    fn understand<A: DeserializeOwned>(
        &mut self,
        line: Option<String>,
    ) -> Result<Option<A>, Error> {
        let cause = match line.as_deref().map(serde_json::from_str) {
            Some(Ok(Reply::Answer(answer))) => return Ok(Some(answer)),
            Some(Ok(Reply::Progress)) => return Ok(None),
            Some(Ok(Reply::Failed(cause))) => cause,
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

    fn crew_of(script: &str) -> (Crew<(), u8>, WorkerId) {
        let mut command = Command::new("sh");
        command.args(["-c", script]);
        let mut crew = Crew::new("a script");
        let id = crew.hire(command, "the relay".to_owned(), &()).unwrap();
        (crew, id)
    }

    fn complaint_about(script: &str, within: Duration) -> String {
        let (mut crew, id) = crew_of(script);
        crew.hear(&[id], within, Some).unwrap_err().to_string()
    }

    #[test]
    fn progress_is_passed_on_until_the_answer_comes() {
        let (mut crew, id) = crew_of(r#"printf '"Progress"\n"Progress"\n{"Answer":7}\n'"#);
        let mut reports = 0;
        let answers = crew.follow(&[id], Duration::from_secs(60), || reports += 1, Some).unwrap();
        assert_eq!((reports, answers), (2, vec![7]));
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
