//! Formats the report as text.

use std::collections::BTreeSet;
use std::fmt::{self, Display, Formatter};

use crate::report::{Counts, Metric, Report, Row};
use crate::spread::Spread;
use crate::target::{Bound, TargetResult};

impl Display for Report {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        writeln!(out, "Median (least–most) of {} × {} s.", self.rounds, self.seconds)?;
        writeln!(out, "CPU and memory are the router's. Ratios are of the first figure.")?;
        for rows in self.results.chunk_by(|a, b| a.workload == b.workload) {
            write_table(out, &workload_lines(rows))?;
        }
        if self.targets.is_empty() {
            return Ok(());
        }
        let heading = ["targets", "figure", "measured", "target", "verdict"].map(str::to_owned);
        let lines = [heading.into()].into_iter().chain(self.targets.iter().map(target_line));
        write_table(out, &lines.collect::<Vec<_>>())
    }
}

fn workload_lines(rows: &[Row]) -> Vec<Vec<String>> {
    let metrics: BTreeSet<_> = rows.iter().flat_map(|row| row.figures.keys().copied()).collect();
    let mut heading = vec![rows[0].workload];
    heading.extend(metrics.iter().map(|&metric| label(metric)));
    heading.extend(["lost", "÷ best peer", "÷ floor"]);
    let line = |row: &Row| {
        let figures = metrics.iter().map(|metric| row.figures.get(metric).map(spread));
        let rest = [loss(row.counts), row.to_best_peer.map(figure), row.to_floor.map(figure)];
        let cells = figures.chain(rest).map(Option::unwrap_or_default);
        [format!("  {}", row.candidate)].into_iter().chain(cells).collect()
    };
    let heading = heading.into_iter().map(str::to_owned).collect();
    [heading].into_iter().chain(rows.iter().map(line)).collect()
}

fn target_line(target_result: &TargetResult) -> Vec<String> {
    let baselines = match target_result.over_best_of {
        [] => String::new(),
        [baseline] => format!(" ÷ {baseline}"),
        baselines => format!(" ÷ best of {}", baselines.join(", ")),
    };
    let target = match target_result.target {
        Bound::AtLeast(bound) => format!("≥ {bound}"),
        Bound::AtMost(bound) => format!("≤ {bound}"),
        Bound::Under(bound) => format!("< {bound}"),
    };
    vec![
        format!("  {}", target_result.workload),
        format!("{}: {}{baselines}", label(target_result.metric), target_result.candidate),
        figure(target_result.measured),
        target,
        if target_result.holds { "holds" } else { "MISSED" }.to_owned(),
    ]
}

fn label(metric: Metric) -> &'static str {
    match metric {
        Metric::Rate => "million/s",
        Metric::Cpu => "CPU ns/delivery",
        Metric::P50 => "p50 µs",
        Metric::P99 => "p99 µs",
        Metric::InForce => "in force, ms",
        Metric::Memory => "added MiB",
        Metric::MemoryEach => "KiB/federate",
        Metric::IdleCpu => "idle CPU %",
    }
}

fn loss(Counts { due, lost, damaged, .. }: Counts) -> Option<String> {
    let share = || figure(100.0 * lost as f64 / due as f64);
    (due > 0).then(|| match (lost, damaged) {
        (0, 0) => "0".to_owned(),
        (_, 0) => format!("{}%", share()),
        _ => format!("{}%, {damaged} damaged", share()),
    })
}

fn spread(spread: &Spread) -> String {
    format!("{} ({}–{})", figure(spread.median), figure(spread.min), figure(spread.max))
}

/// Formats a value to three significant figures, without rounding its integer digits.
fn figure(value: f64) -> String {
    let decimals = if value.is_normal() { 2.0 - value.abs().log10().floor() } else { 0.0 };
    format!("{value:.*}", decimals as usize)
}

/// Writes a table whose first line is the heading. Columns that have no values are omitted.
fn write_table(out: &mut Formatter, lines: &[Vec<String>]) -> fmt::Result {
    let width = |at: usize| lines.iter().map(|line| line[at].chars().count()).fold(0, usize::max);
    let is_used = |&at: &usize| lines[1..].iter().any(|line| !line[at].is_empty());
    writeln!(out)?;
    for line in lines {
        let columns = (0..line.len()).filter(is_used);
        let text: String = columns.map(|at| format!("{:1$}", line[at], width(at) + 3)).collect();
        writeln!(out, "{}", text.trim_end())?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_keep_three_significant_digits() {
        let figures = [0.0, 0.06543, 2.5, -41.26, 3612.7].map(figure);
        assert_eq!(figures, ["0", "0.0654", "2.50", "-41.3", "3613"]);
    }
}
