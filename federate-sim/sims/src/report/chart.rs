//! Draws line charts as SVG.

use std::ops::Range;

use anyhow::Result;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::element::DashedPathElement;
use plotters::prelude::*;

// The Okabe-Ito palette, whose colours remain distinct to colour-blind readers.
pub(crate) const BLUE: RGBColor = RGBColor(0x00, 0x72, 0xb2);
pub(crate) const GREEN: RGBColor = RGBColor(0x00, 0x9e, 0x73);
pub(crate) const PURPLE: RGBColor = RGBColor(0xcc, 0x79, 0xa7);
pub(crate) const RED: RGBColor = RGBColor(0xd5, 0x5e, 0x00);
pub(crate) const YELLOW: RGBColor = RGBColor(0xe6, 0x9f, 0x00);

const PIXELS: (u32, u32) = (540, 360);
const FONT: (&str, u32) = ("sans-serif", 16);
const TEXT_COLOUR: RGBColor = RGBColor(0x55, 0x5b, 0x66);
const GRID: RGBColor = RGBColor(0xe6, 0xe8, 0xec);
const MAX_TICKS: usize = 8;
/// The fraction of an axis left empty at each end, so that no point sits on the frame.
const PADDING: f64 = 0.03;

pub(crate) struct Chart {
    pub(crate) title: String,
    pub(crate) caption: &'static str,
    pub(crate) x: Axis,
    pub(crate) y: Axis,
    pub(crate) curves: Vec<Curve>,
}

#[derive(Clone, Copy)]
pub(crate) struct Axis {
    pub(crate) title: &'static str,
    pub(crate) scale: Scale,
    pub(crate) label: fn(f64) -> String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scale {
    FromZero,
    /// Logarithmic, with ticks at round numbers.
    Log,
    /// Logarithmic, with ticks at the data points.
    LogAtPoints,
}

pub(crate) struct Curve {
    pub(crate) name: String,
    pub(crate) colour: RGBColor,
    pub(crate) is_dashed: bool,
    pub(crate) points: Vec<Point>,
}

#[derive(Clone, Copy)]
pub(crate) struct Point {
    pub(crate) x: f64,
    pub(crate) y: f64,
    /// The lower and upper ends of the point's error bar.
    pub(crate) bar: Option<(f64, f64)>,
}

impl Chart {
    /// Renders the plot area and the axes. The title, caption and legend are left to the HTML page,
    /// where they are easier to read.
    pub(super) fn svg(&self) -> Result<String> {
        let points = || self.curves.iter().flat_map(|curve| &curve.points);
        let x = FittedAxis::new(self.x, points().map(|point| point.x));
        let bar_tops = points().filter_map(|point| point.bar).map(|(_, top)| top);
        let y = FittedAxis::new(self.y, points().map(|point| point.y).chain(bar_tops));

        let mut svg = String::new();
        let area = SVGBackend::with_string(&mut svg, PIXELS).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin(6)
            .margin_right(20)
            .x_label_area_size(44)
            .y_label_area_size(74)
            .build_cartesian_2d(x, y)?;
        chart
            .configure_mesh()
            .x_desc(self.x.title)
            .y_desc(self.y.title)
            .label_style(FONT.into_font().color(&TEXT_COLOUR))
            .axis_style(TEXT_COLOUR)
            .bold_line_style(GRID)
            .draw()?;
        for Curve { colour, is_dashed, points, .. } in &self.curves {
            let path: Vec<_> = points.iter().map(|point| (point.x, point.y)).collect();
            let bars = points.iter().filter_map(|&Point { x, bar, .. }| {
                bar.map(|(low, high)| PathElement::new([(x, low), (x, high)], colour.mix(0.6)))
            });
            chart.draw_series(bars)?;
            let dot = if *is_dashed { colour.stroke_width(1) } else { colour.filled() };
            let radius = if path.len() > 20 { 1 } else { 3 };
            chart.draw_series(path.iter().map(|&at| Circle::new(at, radius, dot)))?;
            if *is_dashed {
                chart.draw_series([DashedPathElement::new(path, 6, 4, colour.stroke_width(2))])?;
            } else {
                chart.draw_series([PathElement::new(path, colour.stroke_width(2))])?;
            }
        }
        area.present()?;
        drop(chart);
        drop(area);
        Ok(svg)
    }
}

/// An axis with a range and ticks that fit its data.
struct FittedAxis {
    axis: Axis,
    range: Range<f64>,
    ticks: Vec<f64>,
}

impl FittedAxis {
    fn new(axis: Axis, values: impl Iterator<Item = f64>) -> Self {
        let mut values: Vec<_> = values.filter(|value| value.is_normal() && *value > 0.0).collect();
        values.sort_by(f64::total_cmp);
        let [low, high] = [values.first(), values.last()].map(|end| end.copied().unwrap_or(1.0));
        let (range, ticks) = match axis.scale {
            Scale::FromZero => {
                let step =
                    round_numbers(high / 6.0).find(|&step| step >= high / 6.0).unwrap_or(high);
                let steps = (high / step).ceil() as u32;
                let ticks = (0..=steps).map(|count| f64::from(count) * step);
                (0.0..f64::from(steps) * step, ticks.collect())
            }
            Scale::Log => {
                let start =
                    round_numbers(low).take_while(|&tick| tick <= low).last().unwrap_or(low);
                let end = round_numbers(high).find(|&tick| tick > high).unwrap_or(high);
                let mut ticks: Vec<_> =
                    round_numbers(low).take_while(|&tick| tick <= end).collect();
                if ticks.iter().filter(|&&tick| tick >= start).count() > MAX_TICKS + 2 {
                    ticks = ticks.into_iter().step_by(3).collect();
                }
                ticks.retain(|&tick| tick >= start);
                (start..end, ticks)
            }
            Scale::LogAtPoints => {
                let min_tick_ratio = (high / low).powf(1.0 / (MAX_TICKS + 1) as f64);
                values.dedup_by(|next, kept| *next <= *kept * min_tick_ratio);
                (low / 1.1..high * 1.1, values)
            }
        };
        Self { axis, range, ticks }
    }
}

/// Returns the sequence 1, 2, 5, 10, 20 and so on, scaled to start at the power of ten at or below
/// `value`.
fn round_numbers(value: f64) -> impl Iterator<Item = f64> {
    let powers = value.log10().floor() as i32..f64::MAX_10_EXP;
    powers.flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10_f64.powi(power)))
}

impl Ranged for FittedAxis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    /// Maps a value to a pixel. The value is clamped, because an error bar may extend below the
    /// axis.
    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        let Range { start, end } = self.range;
        let value = value.clamp(start, end);
        let fraction = match self.axis.scale {
            Scale::FromZero => value / end,
            Scale::Log | Scale::LogAtPoints => (value / start).ln() / (end / start).ln(),
        };
        let padded = PADDING + fraction * (1.0 - 2.0 * PADDING);
        first + (padded * f64::from(last - first)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.ticks.clone() }
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for FittedAxis {
    fn format_ext(&self, value: &f64) -> String {
        (self.axis.label)(*value)
    }
}

/// Formats an axis label with an SI prefix, as in `0.05`, `200`, `1.5 k` or `20 M`.
pub(crate) fn si_label(value: f64) -> String {
    let (value, suffix) = match value {
        1e6.. => (value / 1e6, " M"),
        1e3.. => (value / 1e3, " k"),
        _ => (value, ""),
    };
    format!("{}{suffix}", (value * 1e6).round() / 1e6)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(scale: Scale, values: &[f64]) -> String {
        let fitted =
            FittedAxis::new(Axis { title: "", scale, label: si_label }, values.iter().copied());
        fitted.ticks.iter().map(|tick| fitted.format_ext(tick)).collect::<Vec<_>>().join(", ")
    }

    #[test]
    fn ticks_are_round_and_span_the_values() {
        assert_eq!(labels(Scale::FromZero, &[0.9, 2.3]), "0, 0.5, 1, 1.5, 2, 2.5");
        assert_eq!(labels(Scale::Log, &[230.0, 4100.0]), "200, 500, 1 k, 2 k, 5 k");
        assert_eq!(labels(Scale::Log, &[0.03, 900.0]), "0.1, 1, 10, 100, 1 k");
    }

    #[test]
    fn points_that_crowd_each_other_share_a_tick() {
        assert_eq!(labels(Scale::LogAtPoints, &[1.0, 1.0, 100.0, 101.0, 900.0]), "1, 100, 900");
    }

    #[test]
    fn an_axis_with_one_value_or_none_still_has_a_length() {
        for scale in [Scale::FromZero, Scale::Log, Scale::LogAtPoints] {
            for values in [&[][..], &[0.0], &[100.0]] {
                let axis = Axis { title: "", scale, label: si_label };
                let Range { start, end } = FittedAxis::new(axis, values.iter().copied()).range;
                assert!(start < end, "{scale:?} of {values:?}");
            }
        }
    }
}
