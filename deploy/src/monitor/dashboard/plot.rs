//! A small time-series plot of one or two metrics.

use maud::{Html, html};

use super::history::{HISTORY_LENGTH, History, Metric};
use crate::monitor::health::units::{self, Unit};

/// The width and height of the plot's SVG coordinate system. CSS stretches it to fit.
const SIZE: f64 = 100.0;
/// The time axes, shortest first: each one's length in seconds, and its evenly spaced ticks.
const TIME_AXES: [(f64, &[&str]); 4] = [
    (30.0, &["30 s ago", "20", "10", "now"]),
    (60.0, &["60 s ago", "40", "20", "now"]),
    (120.0, &["2 min ago", "1", "now"]),
    (HISTORY_LENGTH.as_secs_f64(), &["5 min", "4", "3", "2", "1", "now"]),
];

#[derive(Clone, Copy)]
pub(super) struct Scale {
    unit: Unit,
    /// The minimum for the top of the y axis, in the metric's own unit, so that small fluctuations
    /// are not magnified.
    min_top: f64,
    is_binary: bool,
}

impl Scale {
    pub(super) const MESSAGES: Self = Self { unit: units::rate, min_top: 10.0, is_binary: false };
    pub(super) const PERCENT: Self = Self { unit: units::percent, ..Self::MESSAGES };
    pub(super) const TIME: Self = Self { unit: units::seconds, min_top: 0.001, is_binary: false };
    pub(super) const BYTES: Self = Self { unit: units::bytes, min_top: 1024.0, is_binary: true };
    pub(super) const BYTE_RATE: Self = Self { unit: units::byte_rate, ..Self::BYTES };

    /// Returns the top of the y axis: a round number a little above `highest`.
    fn top(self, highest: f64) -> f64 {
        let wanted = (highest * 1.1).max(self.min_top);
        if self.is_binary {
            return wanted.log2().ceil().exp2();
        }
        let power = 10_f64.powf(wanted.log10().floor());
        let mut round = [1.0, 2.0, 3.0, 5.0].into_iter().map(|digit| digit * power);
        round.find(|&top| top >= wanted).unwrap_or(10.0 * power)
    }
}

/// Plots metrics of the router or link identified by `names`, or of the whole federation if `names`
/// is empty. Each of `lines` is a metric and its caption.
pub(super) fn draw(
    history: &History,
    names: &[String],
    title: &'static str,
    scale: Scale,
    lines: &[(Metric, &str)],
) -> Html {
    let series: Vec<_> = lines.iter().map(|&(metric, _)| history.of(names, metric)).collect();
    let points = || series.iter().flatten();
    let top = scale.top(points().filter_map(|&(_, value)| value).fold(0.0, f64::max));
    let oldest = points().map(|&(age, _)| age).fold(0.0, f64::max);
    let [.., longest] = TIME_AXES;
    let (span, ticks) = TIME_AXES.into_iter().find(|&(span, _)| span >= oldest).unwrap_or(longest);
    let grid = (0..ticks.len()).map(|at| SIZE * at as f64 / (ticks.len() - 1) as f64);
    let grid: String = grid.map(|x| format!("M{x:.1} 0V{SIZE}")).collect();
    let classes = ["first", "second"];
    html! {
        figure.plot.wide[lines.len() > 1] {
            figcaption {
                span { (title) }
                @for (((_, caption), points), class) in lines.iter().zip(&series).zip(classes) {
                    span.now.(class) {
                        (caption) " " b { ((scale.unit)(points.first().and_then(|&(_, value)| value))) }
                    }
                }
            }
            div.frame data-span=(span) data-samples=(samples(&series, scale)) {
                svg viewBox={ "0 0 " (SIZE) " " (SIZE) } preserveAspectRatio="none" role="img" aria-label=(title) {
                    path.grid d={ (grid) "M0 0H" (SIZE) "M0 " (SIZE / 2.0) "H" (SIZE) } {}
                    @for (points, class) in series.iter().zip(classes) {
                        @let (line, area) = paths(points, span, top);
                        g.(class) { path.area d=(area) {} path.trace d=(line) {} }
                    }
                }
                span.top { ((scale.unit)(Some(top))) }
                span.middle { ((scale.unit)(Some(top / 2.0))) }
            }
            div.axis { @for tick in ticks { span { (tick) } } }
        }
    }
}

/// Returns what `plots.js` shows for the point under the pointer: for each sample, its age in whole
/// seconds and the value of each line, as in `0,5/s,7/s;1,4/s,6/s`.
fn samples(series: &[Vec<(f64, Option<f64>)>], scale: Scale) -> String {
    let sample = |(at, (age, _)): (usize, &(f64, _))| {
        let values = series.iter().map(|points| (scale.unit)(points[at].1));
        values.fold(format!("{age:.0}"), |text, value| format!("{text},{value}"))
    };
    series[0].iter().enumerate().map(sample).collect::<Vec<_>>().join(";")
}

/// Returns the SVG paths of the line and of the area under it. Both have gaps where values are
/// unknown.
fn paths(points: &[(f64, Option<f64>)], span: f64, top: f64) -> (String, String) {
    let x = |age: f64| SIZE * (1.0 - age / span);
    let (mut line, mut area) = (String::new(), String::new());
    for run in points.split(|(_, value)| value.is_none()) {
        let (Some(newest), Some(oldest)) = (run.first(), run.last()) else { continue };
        let corners = run.iter().filter_map(|&(age, value)| {
            Some(format!("{:.2} {:.1}", x(age), SIZE * (1.0 - value? / top)))
        });
        let stroke = format!("M{}", corners.collect::<Vec<_>>().join(" "));
        area += &format!("{stroke}L{:.2} {SIZE}H{:.2}Z", x(oldest.0), x(newest.0));
        line += &stroke;
    }
    (line, area)
}
