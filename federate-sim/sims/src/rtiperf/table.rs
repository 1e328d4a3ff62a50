//! Formats a report as a table for a terminal.

use std::fmt;

use super::{Comparison, RouteResults, TrafficStats, Workload};
use crate::{aligned, counted, grouped};

const TIMES: [&str; 3] = ["p50 µs", "p99 µs", "mean µs"];

impl fmt::Display for RouteResults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (title, measures): (_, &[_]) = match self.workload {
            Workload::PingPong { .. } => ("Round trips".to_owned(), &TIMES),
            Workload::Paced { per_second } => (
                format!("One-way latency at {} a second", grouped(per_second.get().into())),
                &TIMES,
            ),
            Workload::Flood => ("One-way flood".to_owned(), &["messages/s", "MB/s"]),
        };
        let (pairs, rounds) = (counted(self.pairs, "pair"), counted(self.rounds, "round"));
        let delivery = if self.is_best_effort { ", best effort" } else { "" };
        writeln!(f, "{title}{delivery}, {pairs}, median of {rounds}")?;

        let heading = [&["bytes", "through", "links"], measures, &["lost", "damaged", "× floor"]];
        let mut rows = vec![heading.concat().into_iter().map(str::to_owned).collect()];
        rows.extend(self.results.iter().flat_map(|result| self.rows(result)));
        write!(f, "{}", aligned(&rows))
    }
}

impl RouteResults {
    fn rows(&self, result: &Comparison) -> [Vec<String>; 2] {
        let row = |system: &str, links: usize, stats: &TrafficStats| {
            let mut row = vec![grouped(result.size as u64), system.to_owned(), links.to_string()];
            row.extend(self.measures(result.size, stats));
            row.extend([stats.lost, stats.damaged].map(grouped));
            row
        };
        let mut fedmesh = row("fedmesh", result.links, &result.fedmesh);
        fedmesh.push(or_dash(result.ratio, |ratio| format!("{ratio:.2}")));
        [fedmesh, row("floor", 2, &result.floor)]
    }

    fn measures(&self, size: usize, stats: &TrafficStats) -> Vec<String> {
        let TrafficStats { p50_us, p99_us, mean_us, delivered_per_s, .. } = *stats;
        match self.workload {
            Workload::PingPong { .. } | Workload::Paced { .. } => {
                [p50_us, p99_us, mean_us].map(|time| or_dash(time, |us| format!("{us:.1}"))).into()
            }
            Workload::Flood => vec![
                or_dash(delivered_per_s, |rate| grouped(rate.round() as u64)),
                or_dash(delivered_per_s, |rate| format!("{:.1}", rate * size as f64 / 1e6)),
            ],
        }
    }
}

fn or_dash(figure: Option<f64>, show: impl Fn(f64) -> String) -> String {
    figure.map_or_else(|| "-".to_owned(), show)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up_and_a_missing_figure_is_a_dash() {
        let floor = TrafficStats { delivered_per_s: Some(1_002_003.0), ..TrafficStats::default() };
        let cut_off = TrafficStats { lost: 12_000, ..TrafficStats::default() };
        let results = vec![Comparison::new(1024, 3, &[cut_off], &[floor])];
        let report = RouteResults {
            workload: Workload::Flood,
            is_best_effort: false,
            pairs: 2,
            rounds: 1,
            results,
        };
        let expected = "One-way flood, 2 pairs, median of 1 round

  bytes  through  links  messages/s    MB/s    lost  damaged  × floor
  1,024  fedmesh      3           -       -  12,000        0        -
  1,024    floor      2   1,002,003  1026.1       0        0";
        assert_eq!(report.to_string(), expected);
    }
}
