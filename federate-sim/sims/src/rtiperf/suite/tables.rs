//! The findings in words and rows, for the terminal and the page alike.

use std::fmt;
use std::ops::RangeInclusive;

use fedmesh_sims::{aligned, grouped};

use super::findings::{Entry, Findings, Row, Section};
use super::layout::Hops;
use super::plan::Part;
use crate::output::counted;

/// The sizes that most simulation messages have, and for which a ratio was published.
const USUAL_SIZES: RangeInclusive<usize> = 1024..=8192;

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for section in &self.sections {
            let (title, setting) = (section.title(), section.setting());
            writeln!(f, "{title}\n{setting}\n{}\n", aligned(&section.table()))?;
        }
        self.headlines().iter().try_for_each(|headline| writeln!(f, "{headline}"))?;
        write!(f, "{}", self.run)
    }
}

impl Findings {
    /// The ratios that the study is about, and whatever casts doubt on them.
    pub(super) fn headlines(&self) -> Vec<String> {
        let mut headlines: Vec<_> = self.sections.iter().filter_map(Section::headline).collect();
        if !self.is_clean() {
            headlines.push("Messages were lost or damaged: see the tables.".to_owned());
        }
        headlines
    }
}

impl Section {
    pub(super) fn title(&self) -> &'static str {
        match self.part {
            Part::RoundTrips => "Round trips",
            Part::LonePair => "Round trips of a lone pair",
            Part::FixedRate => "One-way latency at a fixed offered rate",
            Part::Throughput => "Throughput",
            Part::Broadcast => "Broadcast",
        }
    }

    pub(super) fn setting(&self) -> String {
        let who = match self.part {
            Part::Broadcast => "1 sender to every other router".to_owned(),
            _ => counted(self.senders, "pair"),
        };
        let [first, second] = self.networks.each_ref().map(|network| {
            let copies = network.most_copies.map(|most| format!(" (at most {most} copies each)"));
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
        let is_usual =
            |row: &&Row| row.hops == Some(Hops::Three) && USUAL_SIZES.contains(&row.size);
        let ratio = |row: &Row| Some(format!("{:.2} at {}", row.ratio?, bytes(row.size as f64)));
        let ratios: Vec<_> = self.results.iter().filter(is_usual).filter_map(ratio).collect();
        let is_told = matches!(self.part, Part::RoundTrips | Part::LonePair) && !ratios.is_empty();
        let pairs = counted(self.senders, "pair");
        is_told.then(|| format!("Tree time ÷ mesh time, 3-hop, {pairs}: {}.", ratios.join(", ")))
    }

    /// The headings, and then two lines for each result. The second has the ratio.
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

    fn line(&self, row: &Row, side: &Entry) -> Vec<String> {
        let Entry { figures, trimmed_mean_us, deviation_us, .. } = side;
        let rate_times = |factor: f64| figures.delivered_per_s.map(|rate| rate * factor);
        let megabytes = rate_times(row.size as f64 / 1e6);
        let measures = match self.part {
            Part::RoundTrips => {
                vec![*trimmed_mean_us, *deviation_us, figures.p50_us, figures.p99_us]
            }
            Part::LonePair => vec![*trimmed_mean_us, figures.p50_us, figures.p99_us],
            Part::FixedRate => vec![figures.p50_us, figures.p99_us, figures.mean_us],
            Part::Throughput => {
                vec![figures.delivered_per_s, rate_times(1.0 / self.senders as f64), megabytes]
            }
            Part::Broadcast => vec![figures.delivered_per_s, megabytes],
        };
        let case = row.offered_per_s.or(row.hops.map(|hops| u8::from(hops).into()));
        let mut line: Vec<_> = case.into_iter().chain([row.size as u64]).map(grouped).collect();
        line.extend([side.shape.to_string(), side.links.to_string()]);
        let whole = |figure: f64| grouped(figure.round() as u64);
        line.extend(measures.into_iter().map(|figure| figure.map_or_else(dash, whole)));
        line.extend([figures.lost, figures.damaged].map(grouped));
        line
    }
}

fn dash() -> String {
    "-".to_owned()
}

/// `100 B`, `8 KiB`: in the largest unit that leaves it whole.
pub(super) fn bytes(size: f64) -> String {
    let size = size as u64;
    let units = [("MiB", 1 << 20), ("KiB", 1 << 10)];
    let (name, unit) =
        units.into_iter().find(|(_, unit)| size.is_multiple_of(*unit)).unwrap_or(("B", 1));
    format!("{} {name}", grouped(size / unit))
}
