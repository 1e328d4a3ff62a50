//! The figures of the last minutes, for the federation and for each router and link.

use std::collections::{HashMap, VecDeque};
use std::time::{Duration, Instant};

use crate::monitor::health::Health;

pub(super) const SPAN: Duration = Duration::from_secs(300);
/// Over all routers and links. A network of more than about 6,000 of them has a shorter history.
const MOST_SAMPLES: usize = 2_000_000;

/// What a sample holds. For the federation, `Forth` is published and `Back` delivered; for a
/// router, received and sent.
#[derive(Clone, Copy, Debug)]
pub(super) enum Figure {
    Forth,
    Back,
    BytesForth,
    BytesBack,
    RoundTrip,
    Cpu,
    Memory,
    Queued,
    Dropped,
}

/// By [`Figure`]. An unknown one is NaN, which takes half the room of an `Option`.
#[derive(Clone, Copy, Debug)]
struct Sample([f32; Figure::Dropped as usize + 1]);

#[derive(Debug, Default)]
pub(super) struct History {
    /// The newest is first, here and in each series.
    times: VecDeque<Instant>,
    /// By no name for the federation, one for a router, and two for a link.
    series: HashMap<Vec<String>, VecDeque<Sample>>,
}

impl History {
    pub(super) fn record(&mut self, health: &Health, now: Instant) {
        self.times.push_front(now);
        self.times.retain(|&time| now - time <= SPAN);
        self.times
            .truncate((MOST_SAMPLES / (1 + health.routers.len() + health.links.len())).max(2));
        // What has left the file is not carried over.
        let mut earlier = std::mem::take(&mut self.series);
        for (names, sample) in samples(health) {
            let mut series = earlier.remove(&names).unwrap_or_default();
            series.truncate(self.times.len() - 1);
            series.push_front(sample);
            self.series.insert(names, series);
        }
    }

    /// Each value with its age in seconds, from the newest back.
    pub(super) fn of(&self, names: &[String], figure: Figure) -> Vec<(f64, Option<f64>)> {
        let samples = self.series.get(names).into_iter().flatten();
        let point = |(&time, sample): (&Instant, &Sample)| {
            let value = Some(f64::from(sample.0[figure as usize])).filter(|it| it.is_finite());
            ((self.times[0] - time).as_secs_f64(), value)
        };
        self.times.iter().zip(samples).map(point).collect()
    }
}

impl Sample {
    fn of<const N: usize>(figures: [(Figure, Option<f64>); N]) -> Self {
        let mut sample = Self([f32::NAN; _]);
        for (figure, value) in figures {
            sample.0[figure as usize] = value.unwrap_or(f64::NAN) as f32;
        }
        sample
    }
}

fn samples(health: &Health) -> impl Iterator<Item = (Vec<String>, Sample)> {
    let federation = Sample::of([
        (Figure::Forth, health.total(|router| router.published_per_s)),
        (Figure::Back, health.total(|router| router.delivered_per_s)),
        (Figure::Cpu, health.total(|router| router.cpu_percent)),
        (Figure::Memory, health.total(|router| router.memory())),
        (Figure::Queued, health.total(|router| router.backlog.queued())),
        (Figure::Dropped, health.total(|router| router.backlog.dropped_per_s)),
    ]);
    let routers = health.routers.iter().map(|router| {
        let sample = Sample::of([
            (Figure::Forth, router.received_per_s),
            (Figure::Back, router.sent_per_s),
            (Figure::Cpu, router.cpu_percent),
            (Figure::Memory, router.memory()),
            (Figure::Queued, router.backlog.queued()),
            (Figure::Dropped, router.backlog.dropped_per_s),
        ]);
        (vec![router.name.clone()], sample)
    });
    let links = health.links.iter().map(|link| {
        let sample = Sample::of([
            (Figure::Forth, link.messages_per_s[0]),
            (Figure::Back, link.messages_per_s[1]),
            (Figure::BytesForth, link.bytes_per_s[0]),
            (Figure::BytesBack, link.bytes_per_s[1]),
            (Figure::RoundTrip, link.rtt_seconds),
            (Figure::Queued, link.backlog.queued()),
            (Figure::Dropped, link.backlog.dropped_per_s),
        ]);
        (link.ends.to_vec(), sample)
    });
    [(Vec::new(), federation)].into_iter().chain(routers).chain(links)
}

#[cfg(test)]
mod tests {
    use fedmesh_topology::Topology;

    use super::*;
    use crate::monitor::health::{Answers, TopicNames};

    fn health_of(router: &str) -> Health {
        let text = format!("Federation(name: \"f\", routers: [Router(name: {router:?})])");
        let (topology, none) = (Topology::parse(&text, "f.ron").unwrap(), Answers::new());
        Health::derive(&topology, &none, &none, &TopicNames::default())
    }

    #[test]
    fn history_forgets_what_is_old_and_what_has_left_the_file() {
        let (mut history, start, east) = (History::default(), Instant::now(), health_of("east"));
        let second = |number| start + Duration::from_secs(number);
        (0..1000).for_each(|number| history.record(&east, second(number)));
        let kept = history.of(&["east".to_owned()], Figure::Cpu);
        assert_eq!((kept.len(), kept[300]), (301, (300.0, None)));

        history.record(&health_of("west"), second(1000));
        assert_eq!(history.of(&["east".to_owned()], Figure::Cpu).len(), 0);
        assert_eq!(history.of(&["west".to_owned()], Figure::Cpu).len(), 1);
        assert_eq!(history.of(&[], Figure::Cpu).len(), 301);
    }
}
