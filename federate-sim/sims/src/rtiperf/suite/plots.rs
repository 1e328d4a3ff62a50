//! The charts of each part. Colour shows the number of hops, and the first network's curves are
//! dashed.

use plotters::style::RGBColor;

use super::layout::Hops;
use super::plan::Part;
use super::results::{NetworkResults, PartResults, TrialResults};
use super::tables::bytes;
use crate::report::chart::{Axis, BLUE, Chart, Curve, GREEN, Point, RED, Scale, si_label};

const DISTRIBUTION_SIZE: usize = 8192;
const SIZE: Axis = Axis { title: "message size", scale: Scale::LogAtPoints, label: bytes };
const ROUND_TRIP: Axis = duration("round trip");

pub(super) fn of(section: &PartResults) -> Vec<Chart> {
    match section.part {
        Part::RoundTrips => {
            vec![time(section), ratio(section), distribution(section), bandwidth(section)]
        }
        Part::LonePair => vec![time(section), ratio(section)],
        Part::FixedRate => vec![
            latency(section, "Median latency", |side| side.stats.p50_us),
            latency(section, "99th percentile of latency", |side| side.stats.p99_us),
        ],
        Part::Throughput => flood(section, "messages a second, each pair"),
        Part::Broadcast => flood(section, "deliveries a second"),
    }
}

fn time(section: &PartResults) -> Chart {
    let curves = curves(section, |row, side| {
        let y = side.trimmed_mean_us?;
        let bar = side.deviation_us.map(|deviation| (y - deviation, y + deviation));
        Some(Point { x: row.size as f64, y, bar })
    });
    let caption = if section.senders == 1 {
        "The pair's mean round trip."
    } else {
        "The trimmed mean of the pairs' mean round trips. Bars are one standard deviation."
    };
    Chart { title: "Time against size".into(), caption, x: SIZE, y: ROUND_TRIP, curves }
}

fn ratio(section: &PartResults) -> Chart {
    let point = |row: &TrialResults| {
        Some(Point { x: row.size as f64, y: row.ratio?, bar: row.ratio_range() })
    };
    let curves = pairings(section).map(|rows| Curve {
        name: rows[0].hops.map(|hops| hops.to_string()).unwrap_or_default(),
        colour: colour(rows[0].hops),
        is_dashed: false,
        points: rows.iter().filter_map(point).collect(),
    });
    Chart {
        title: "Tree-to-mesh ratio".into(),
        caption: "Above 1, the mesh is faster. Bars run from the lowest round to the highest.",
        x: SIZE,
        y: from_zero("tree time ÷ mesh time"),
        curves: curves.collect(),
    }
}

fn distribution(section: &PartResults) -> Chart {
    let sizes = section.results.iter().map(|row| row.size);
    let size =
        sizes.min_by_key(|size| size.abs_diff(DISTRIBUTION_SIZE)).unwrap_or(DISTRIBUTION_SIZE);
    let curves = curves(section, |row, side| {
        let means = if row.size == size { side.pair_means_us.as_slice() } else { &[] };
        let share = |rank: u32| 100.0 * f64::from(rank) / means.len() as f64;
        means.iter().zip(1..).map(|(&x, rank)| point(x, share(rank))).collect::<Vec<_>>()
    });
    Chart {
        title: format!("Distribution at {}", bytes(size as f64)),
        caption: "The share of pairs whose mean round trip is no longer than this.",
        x: ROUND_TRIP,
        y: from_zero("% of pairs"),
        curves,
    }
}

fn bandwidth(section: &PartResults) -> Chart {
    Chart {
        title: "Bandwidth".into(),
        caption: "Message size divided by the trimmed mean round trip.",
        x: SIZE,
        y: log("MB/s, each pair"),
        curves: against_size(section, |size, side| Some(size / side.trimmed_mean_us?)),
    }
}

fn latency(
    section: &PartResults,
    title: &str,
    figure: fn(&NetworkResults) -> Option<f64>,
) -> Chart {
    Chart {
        title: title.into(),
        caption: "From when each message was due until it arrived.",
        x: Axis { title: "messages offered a second", scale: Scale::LogAtPoints, label: si_label },
        y: duration("one way"),
        curves: curves(section, |row, side| Some(point(row.offered_per_s? as f64, figure(side)?))),
    }
}

fn flood(section: &PartResults, unit: &'static str) -> Vec<Chart> {
    let senders = section.senders as f64;
    let messages = Chart {
        title: "Messages delivered".into(),
        caption: "Senders send as fast as the network takes their messages.",
        x: SIZE,
        y: log(unit),
        curves: against_size(section, |_, side| Some(side.stats.delivered_per_s? / senders)),
    };
    let payload = Chart {
        title: "Payload delivered".into(),
        caption: "To all receivers together.",
        x: SIZE,
        y: from_zero("MB/s"),
        curves: against_size(section, |size, side| Some(side.stats.delivered_per_s? * size / 1e6)),
    };
    vec![messages, payload]
}

fn against_size(
    section: &PartResults,
    y: impl Fn(f64, &NetworkResults) -> Option<f64>,
) -> Vec<Curve> {
    curves(section, |row, side| Some(point(row.size as f64, y(row.size as f64, side)?)))
}

/// Returns one curve for each network and each number of hops.
fn curves<Points: IntoIterator<Item = Point>>(
    section: &PartResults,
    points: impl Fn(&TrialResults, &NetworkResults) -> Points,
) -> Vec<Curve> {
    let mut curves = Vec::new();
    for (side, network) in section.networks.iter().enumerate() {
        for rows in pairings(section) {
            let pairing = rows[0].hops.map(|hops| format!(" {hops}")).unwrap_or_default();
            curves.push(Curve {
                name: format!("{}{pairing}", network.shape),
                colour: colour(rows[0].hops),
                is_dashed: side == 0,
                points: rows.iter().flat_map(|row| points(row, &row.sides[side])).collect(),
            });
        }
    }
    curves
}

fn pairings(section: &PartResults) -> impl Iterator<Item = &[TrialResults]> {
    section.results.chunk_by(|a, b| a.hops == b.hops)
}

fn colour(hops: Option<Hops>) -> RGBColor {
    match hops {
        Some(Hops::Zero) => GREEN,
        Some(Hops::Two) | None => BLUE,
        Some(Hops::Three) => RED,
    }
}

fn point(x: f64, y: f64) -> Point {
    Point { x, y, bar: None }
}

const fn duration(title: &'static str) -> Axis {
    let label = |microseconds: f64| match microseconds {
        1e6.. => format!("{} s", si_label(microseconds / 1e6)),
        1e3.. => format!("{} ms", si_label(microseconds / 1e3)),
        _ => format!("{} µs", si_label(microseconds)),
    };
    Axis { title, scale: Scale::Log, label }
}

fn log(title: &'static str) -> Axis {
    Axis { title, scale: Scale::Log, label: si_label }
}

fn from_zero(title: &'static str) -> Axis {
    Axis { title, scale: Scale::FromZero, label: si_label }
}
