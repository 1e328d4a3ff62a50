//! The last few minutes of metrics, for the federation and for each router and link.

use std::collections::{HashMap, VecDeque};
use std::time::{Duration, Instant};

use crate::monitor::health::Health;

pub(super) const HISTORY_LENGTH: Duration = Duration::from_secs(300);
/// The limit on samples, summed over all routers and links. A network with more than about 6,600
/// routers and links keeps less than [`HISTORY_LENGTH`] of history.
const MAX_SAMPLES: usize = 2_000_000;

/// The metrics in a sample. `Forward` and `Reverse` are messages per second. For a link, `Forward`
/// is from the first end to the second and `Reverse` is the opposite direction. For a router they
/// are the messages received and sent, and for the federation they are the messages published and
/// delivered.
#[derive(Clone, Copy, Debug)]
pub(super) enum Metric {
    Forward,
    Reverse,
    BytesForward,
    BytesReverse,
    RoundTrip,
    Cpu,
    Memory,
    Queued,
    Dropped,
}

/// The values at one moment, indexed by [`Metric`]. An unknown value is NaN, which takes half the
/// space of an `Option`.
#[derive(Clone, Copy, Debug)]
struct Sample([f32; Metric::Dropped as usize + 1]);

#[derive(Debug, Default)]
pub(super) struct History {
    /// The times of the samples. The newest comes first, here and in each series.
    times: VecDeque<Instant>,
    /// The samples of the federation and of each router and link. The key is empty for the
    /// federation, one name for a router, and the names of the two ends for a link.
    series: HashMap<Vec<String>, VecDeque<Sample>>,
}

impl History {
    pub(super) fn record(&mut self, health: &Health, now: Instant) {
        self.times.push_front(now);
        self.times.retain(|&time| now - time <= HISTORY_LENGTH);
        self.times.truncate((MAX_SAMPLES / (1 + health.routers.len() + health.links.len())).max(2));
        // Rebuilding the map discards the series of routers and links that have left the topology.
        let mut earlier = std::mem::take(&mut self.series);
        for (names, sample) in samples(health) {
            let mut series = earlier.remove(&names).unwrap_or_default();
            series.truncate(self.times.len() - 1);
            series.push_front(sample);
            self.series.insert(names, series);
        }
    }

    /// Returns one metric of the federation, router or link that `names` identifies, newest first.
    /// Each pair is the seconds before the newest sample, and the value if it is known.
    pub(super) fn of(&self, names: &[String], metric: Metric) -> Vec<(f64, Option<f64>)> {
        let samples = self.series.get(names).into_iter().flatten();
        let point = |(&time, sample): (&Instant, &Sample)| {
            let value = Some(f64::from(sample.0[metric as usize])).filter(|it| it.is_finite());
            ((self.times[0] - time).as_secs_f64(), value)
        };
        self.times.iter().zip(samples).map(point).collect()
    }
}

impl Sample {
    fn of<const N: usize>(metrics: [(Metric, Option<f64>); N]) -> Self {
        let mut sample = Self([f32::NAN; _]);
        for (metric, value) in metrics {
            sample.0[metric as usize] = value.unwrap_or(f64::NAN) as f32;
        }
        sample
    }
}

fn samples(health: &Health) -> impl Iterator<Item = (Vec<String>, Sample)> {
    let federation = Sample::of([
        (Metric::Forward, health.total(|router| router.published_per_s)),
        (Metric::Reverse, health.total(|router| router.delivered_per_s)),
        (Metric::Cpu, health.total(|router| router.cpu_percent)),
        (Metric::Memory, health.total(|router| router.memory())),
        (Metric::Queued, health.total(|router| router.backlog.queued())),
        (Metric::Dropped, health.total(|router| router.backlog.dropped_per_s)),
    ]);
    let routers = health.routers.iter().map(|router| {
        let sample = Sample::of([
            (Metric::Forward, router.received_per_s),
            (Metric::Reverse, router.sent_per_s),
            (Metric::Cpu, router.cpu_percent),
            (Metric::Memory, router.memory()),
            (Metric::Queued, router.backlog.queued()),
            (Metric::Dropped, router.backlog.dropped_per_s),
        ]);
        (vec![router.name.clone()], sample)
    });
    let links = health.links.iter().map(|link| {
        let sample = Sample::of([
            (Metric::Forward, link.messages_per_s[0]),
            (Metric::Reverse, link.messages_per_s[1]),
            (Metric::BytesForward, link.bytes_per_s[0]),
            (Metric::BytesReverse, link.bytes_per_s[1]),
            (Metric::RoundTrip, link.rtt_seconds),
            (Metric::Queued, link.backlog.queued()),
            (Metric::Dropped, link.backlog.dropped_per_s),
        ]);
        (link.ends.to_vec(), sample)
    });
    [(Vec::new(), federation)].into_iter().chain(routers).chain(links)
}

#[cfg(test)]
mod tests {
    use fedmesh_topology::Topology;

    use super::*;
    use crate::monitor::health::{PollResults, TopicNames};

    fn health_of(router: &str) -> Health {
        let text = format!("Federation(name: \"f\", routers: [Router(name: {router:?})])");
        let (topology, none) = (Topology::parse(&text, "f.ron").unwrap(), PollResults::new());
        Health::derive(&topology, &none, &none, &TopicNames::default())
    }

    #[test]
    fn history_forgets_what_is_old_and_what_has_left_the_file() {
        let (mut history, start, east) = (History::default(), Instant::now(), health_of("east"));
        let second = |number| start + Duration::from_secs(number);
        (0..1000).for_each(|number| history.record(&east, second(number)));
        let kept = history.of(&["east".to_owned()], Metric::Cpu);
        assert_eq!((kept.len(), kept[300]), (301, (300.0, None)));

        history.record(&health_of("west"), second(1000));
        assert_eq!(history.of(&["east".to_owned()], Metric::Cpu).len(), 0);
        assert_eq!(history.of(&["west".to_owned()], Metric::Cpu).len(), 1);
        assert_eq!(history.of(&[], Metric::Cpu).len(), 301);
    }
}
