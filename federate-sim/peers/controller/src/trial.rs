//! Runs one workload on one candidate once, in new processes.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use peers_harness::{Cells, Load, Outcome, Role};

use crate::process::{Process, on_one_core};
use crate::programs::Programs;
use crate::report::{Metric, Sample};
use crate::router::Router;
use crate::system::{Candidate, Library, Variant};
use crate::workload::Kind;

const SCATTERED: Cells = Cells::Scattered(100_000);
const IDLE_FEDERATES: u32 = 1000;
const SMALL_BYTES: usize = 64;
/// The time allowed for the `Joined` events of the last federate to reach the other federates,
/// before the idle router is measured.
const SETTLE_TIME: Duration = Duration::from_millis(300);
/// How long the idle router is measured. It is long enough to include a heartbeat on every link.
const IDLE_TIME: Duration = Duration::from_secs(2);

pub(crate) struct Trial<'a> {
    pub(crate) programs: &'a Programs,
    pub(crate) candidate: Candidate,
    pub(crate) time: Duration,
}

impl Trial<'_> {
    pub(crate) fn run(&self, kind: Kind) -> Result<Sample> {
        let router = |receivers| Router::start(self.programs, self.candidate, receivers);
        match kind {
            Kind::Flood { size, sinks } => self.flood(&router(sinks)?, size, sinks),
            // Use one core. With several, the time to wake a sleeping core would dominate the round
            // trip.
            Kind::RoundTrip => on_one_core(|| self.round_trip(&router(1)?)),
            Kind::Subscribe => self.subscribe(&router(0)?),
            Kind::Crowd => self.crowd(&router(1)?),
        }
    }

    fn flood(&self, router: &Router, size: usize, sinks: usize) -> Result<Sample> {
        let cells =
            if self.candidate.variant == Variant::Scattered { SCATTERED } else { Cells::One };
        let sinks = (0..sinks).map(|_| self.client(router, Role::Sink(cells), size));
        let mut sinks: Vec<_> = sinks.collect::<Result<_>>()?;
        let mut source = self.client(router, Role::Source(cells), size)?;
        let before = router.usage()?;
        sinks.iter_mut().chain([&mut source]).try_for_each(go)?;
        let Outcome { sent, .. } = source.receive()?;
        let arrivals: Vec<Outcome> =
            sinks.iter_mut().map(Process::receive).collect::<Result<_>>()?;
        let cpu = router.usage()?.cpu_since(&before);

        let mut sample = Sample::counting(sent, &arrivals);
        let (delivered, time) = (sample.counts.delivered as f64, time_arriving(&arrivals)?);
        sample.figures.push((Metric::Rate, delivered / time.as_secs_f64() / 1e6));
        sample.figures.push((Metric::Cpu, cpu.as_nanos() as f64 / delivered));
        Ok(sample)
    }

    fn round_trip(&self, router: &Router) -> Result<Sample> {
        let mut pong = self.client(router, Role::Pong, SMALL_BYTES)?;
        let mut ping = self.client(router, Role::Ping, SMALL_BYTES)?;
        go(&mut pong)?;
        go(&mut ping)?;
        let outcome: Outcome = ping.receive()?;
        let times = outcome.round_trips.context("no round trip was timed")?;
        let figures = [(Metric::P50, times.p50), (Metric::P99, times.p99)];
        let figures = figures.map(|(metric, time)| (metric, time.as_secs_f64() * 1e6)).into();
        Ok(Sample { figures, ..Sample::counting(outcome.sent, &[outcome]) })
    }

    fn subscribe(&self, router: &Router) -> Result<Sample> {
        let mut subscriber = self.client(router, Role::Subscriber(SCATTERED), 0)?;
        let before = router.usage()?;
        go(&mut subscriber)?;
        let time = subscriber.receive::<Outcome>()?.subscribing.context("nothing was timed")?;
        let mib = router.usage()?.kib_added_since(&before) / 1024.0;
        let figures = vec![(Metric::InForce, time.as_secs_f64() * 1e3), (Metric::Memory, mib)];
        Ok(Sample { figures, ..Sample::default() })
    }

    fn crowd(&self, router: &Router) -> Result<Sample> {
        let empty = router.usage()?;
        let mut crowd = (self.candidate.variant == Variant::Crowded)
            .then(|| self.worker(Library::FedmeshAsync, router, Role::Crowd(IDLE_FEDERATES), 0))
            .transpose()?;
        crowd.iter_mut().try_for_each(go)?;
        thread::sleep(SETTLE_TIME);
        let (settled, began) = (router.usage()?, Instant::now());
        thread::sleep(IDLE_TIME);
        let idle = router.usage()?;
        let share = idle.cpu_since(&settled).div_duration_f64(began.elapsed());

        let mut sample = self.flood(router, SMALL_BYTES, 1)?;
        sample.figures.push((Metric::IdleCpu, 100.0 * share));
        if let Some(crowd) = &mut crowd {
            crowd.check_running()?;
            let each = idle.kib_added_since(&empty) / f64::from(IDLE_FEDERATES);
            sample.figures.push((Metric::MemoryEach, each));
        }
        Ok(sample)
    }

    fn client(&self, router: &Router, role: Role, size: usize) -> Result<Process> {
        self.worker(self.candidate.library, router, role, size)
    }

    /// Starts a worker, and returns once it is connected and its subscriptions are in force.
    fn worker(
        &self,
        library: Library,
        router: &Router,
        role: Role,
        size: usize,
    ) -> Result<Process> {
        let name = format!("the {role:?} worker");
        let mut worker = Process::start(&name, &mut self.programs.worker(library))?;
        worker.send(&router.job(role, Load { size, time: self.time }))?;
        worker.receive::<()>()?;
        Ok(worker)
    }
}

fn go(worker: &mut Process) -> Result<()> {
    worker.send(&"go")
}

/// Returns the time from when the first sink began to receive a flood until the last sink had
/// received all of it.
fn time_arriving(arrivals: &[Outcome]) -> Result<Duration> {
    let spans: Option<Vec<_>> = arrivals.iter().map(|sink| sink.arriving.clone()).collect();
    let whole = spans.into_iter().flatten().reduce(|a, b| a.start.min(b.start)..a.end.max(b.end));
    let whole = whole.context("a flood never ended")?;
    whole.end.duration_since(whole.start).context("the clock was set back")
}

#[cfg(test)]
mod tests {
    use std::time::UNIX_EPOCH;

    use super::*;

    #[test]
    fn a_fan_out_lasts_until_its_slowest_sink_is_done() {
        let at = |seconds| UNIX_EPOCH + Duration::from_secs(seconds);
        let sink = |from, to| Outcome { arriving: Some(at(from)..at(to)), ..Outcome::default() };
        assert_eq!(time_arriving(&[sink(2, 9), sink(1, 4)]).unwrap(), Duration::from_secs(8));
        assert!(time_arriving(&[sink(2, 9), Outcome::default()]).is_err());
    }
}
