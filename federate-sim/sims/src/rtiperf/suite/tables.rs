//! The suite's results as sentences and tables, for both the terminal and the HTML page.

use std::fmt;
use std::ops::RangeInclusive;

use super::layout::Hops;
use super::plan::Part;
use super::results::{NetworkResults, PartResults, SuiteResults, TrialResults};
use crate::{aligned, counted, grouped};

/// The sizes of most simulation messages, in bytes. Davis et al. (2005), whose study the suite
/// repeats, give the ratio of tree time to mesh time for these sizes.
const TYPICAL_SIZES: RangeInclusive<usize> = 1024..=8192;

impl fmt::Display for SuiteResults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for section in &self.sections {
            let (title, description) = (section.title(), section.description());
            writeln!(f, "{title}\n{description}\n{}\n", aligned(&section.table()))?;
        }
        self.headlines().iter().try_for_each(|headline| writeln!(f, "{headline}"))?;
        write!(f, "{}", self.run)
    }
}

impl SuiteResults {
    /// Returns the sentences that state the main ratios, and a warning if messages were lost or
    /// damaged.
    pub(super) fn headlines(&self) -> Vec<String> {
        let mut headlines: Vec<_> =
            self.sections.iter().filter_map(PartResults::headline).collect();
        if !self.is_clean() {
            headlines.push("Messages were lost or damaged: see the tables.".to_owned());
        }
        headlines
    }
}

impl PartResults {
    pub(super) fn title(&self) -> &'static str {
        match self.part {
            Part::RoundTrips => "Round trips",
            Part::LonePair => "Round trips of a lone pair",
            Part::FixedRate => "One-way latency at a fixed offered rate",
            Part::Throughput => "Throughput",
            Part::Broadcast => "Broadcast",
        }
    }

    pub(super) fn description(&self) -> String {
        let who = match self.part {
            Part::Broadcast => "1 sender to every other router".to_owned(),
            _ => counted(self.senders, "pair"),
        };
        let [first, second] = self.networks.each_ref().map(|network| {
            let copies = network.max_copies.map(|max| format!(" (at most {max} copies each)"));
            format!(
                "a {} of {} routers{}",
                network.shape,
                network.routers,
                copies.unwrap_or_default()
            )
        });
        format!("{who}, on {first} and {second}. Medians of {}.", counted(self.rounds, "round"))
    }

    fn headline(&self) -> Option<String> {
        let is_typical = |row: &&TrialResults| {
            row.hops == Some(Hops::Three) && TYPICAL_SIZES.contains(&row.size)
        };
        let ratio =
            |row: &TrialResults| Some(format!("{:.2} at {}", row.ratio?, bytes(row.size as f64)));
        let ratios: Vec<_> = self.results.iter().filter(is_typical).filter_map(ratio).collect();
        let has_headline =
            matches!(self.part, Part::RoundTrips | Part::LonePair) && !ratios.is_empty();
        let pairs = counted(self.senders, "pair");
        has_headline
            .then(|| format!("Tree time ÷ mesh time, 3-hop, {pairs}: {}.", ratios.join(", ")))
    }

    /// Returns a row of headings, and then a row for each network in each trial. The second
    /// network's row includes the ratio.
    pub(super) fn table(&self) -> Vec<Vec<String>> {
        let (case, measures): (&[_], &[_]) = match self.part {
            Part::RoundTrips => (&["hops", "bytes"], &["trimmed µs", "± µs", "p50 µs", "p99 µs"]),
            Part::LonePair => (&["hops", "bytes"], &["mean µs", "p50 µs", "p99 µs"]),
            Part::FixedRate => (&["offered/s", "bytes"], &["p50 µs", "p99 µs", "mean µs"]),
            Part::Throughput => (&["bytes"], &["messages/s", "each pair", "MB/s"]),
            Part::Broadcast => (&["bytes"], &["deliveries/s", "MB/s"]),
        };
        let headings =
            [case, &["on", "links"], measures, &["lost", "damaged", "× faster", "range"]];
        let mut lines = vec![headings.concat().into_iter().map(str::to_owned).collect()];
        for row in &self.results {
            let [first, mut second] = row.sides.each_ref().map(|side| self.line(row, side));
            second.push(row.ratio.map_or_else(dash, |ratio| format!("{ratio:.2}")));
            second.push(
                row.ratio_range().map_or_else(dash, |(low, high)| format!("{low:.2}-{high:.2}")),
            );
            lines.extend([first, second]);
        }
        lines
    }

    fn line(&self, row: &TrialResults, side: &NetworkResults) -> Vec<String> {
        let NetworkResults { stats, trimmed_mean_us, deviation_us, .. } = side;
        let rate_times = |factor: f64| stats.delivered_per_s.map(|rate| rate * factor);
        let megabytes = rate_times(row.size as f64 / 1e6);
        let measures = match self.part {
            Part::RoundTrips => {
                vec![*trimmed_mean_us, *deviation_us, stats.p50_us, stats.p99_us]
            }
            Part::LonePair => vec![*trimmed_mean_us, stats.p50_us, stats.p99_us],
            Part::FixedRate => vec![stats.p50_us, stats.p99_us, stats.mean_us],
            Part::Throughput => {
                vec![stats.delivered_per_s, rate_times(1.0 / self.senders as f64), megabytes]
            }
            Part::Broadcast => vec![stats.delivered_per_s, megabytes],
        };
        let case = row.offered_per_s.or(row.hops.map(|hops| u8::from(hops).into()));
        let mut line: Vec<_> = case.into_iter().chain([row.size as u64]).map(grouped).collect();
        line.extend([side.shape.to_string(), side.links.to_string()]);
        let whole = |figure: f64| grouped(figure.round() as u64);
        line.extend(measures.into_iter().map(|figure| figure.map_or_else(dash, whole)));
        line.extend([stats.lost, stats.damaged].map(grouped));
        line
    }
}

fn dash() -> String {
    "-".to_owned()
}

/// Formats a size in the largest unit that divides it exactly, as in `100 B` or `8 KiB`.
pub(super) fn bytes(size: f64) -> String {
    let size = size as u64;
    let units = [("MiB", 1 << 20), ("KiB", 1 << 10)];
    let (name, unit) =
        units.into_iter().find(|(_, unit)| size.is_multiple_of(*unit)).unwrap_or(("B", 1));
    format!("{} {name}", grouped(size / unit))
}
