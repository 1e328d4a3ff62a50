//! A small time-series plot of one or two metrics.

use maud::{Html, html};

use super::history::{HISTORY_LENGTH, History, Metric};
use crate::monitor::health::units::{self, Unit};

/// The width and height of the plot's SVG coordinate system. CSS stretches it to fit.
const SIZE: f64 = 100.0;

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
    let mut spans = [30.0, 60.0, 120.0].into_iter();
    let span = spans.find(|&span| span >= oldest).unwrap_or(HISTORY_LENGTH.as_secs_f64());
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
            div.frame {
                svg viewBox={ "0 0 " (SIZE) " " (SIZE) } preserveAspectRatio="none" role="img" aria-label=(title) {
                    @for (points, class) in series.iter().zip(classes) {
                        @let (line, area) = paths(points, span, top);
                        g.(class) { path.area d=(area) {} path.trace d=(line) {} }
                    }
                }
                span.top { ((scale.unit)(Some(top))) }
            }
            div.axis { span { (units::age(Some(span))) " ago" } span { "now" } }
        }
    }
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
