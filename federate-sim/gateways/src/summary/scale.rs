//! One axis of a summary's grid: maps a number to its bin, and a bin to its range of numbers.

use super::format::Axis;

/// The limit on bins along an axis. A screen could not show finer ones.
const MAX_BINS: usize = 512;
const MAX_LABELS: u32 = 64;
/// A bin is shrunk at each end by this many degrees, or by a quarter of its width if that is less,
/// before its routing cells are looked up, so that cells which only touch its edge are excluded.
/// The inset is larger than the margin that a space adds to a region.
const INSET_DEGREES: f64 = 1e-6;
/// The inset for a numeric dimension, as a fraction of the bin's width.
const INSET_FRACTION: f64 = 1e-9;
/// A position at most this many degrees outside a grid counts as on the edge, to allow for rounding
/// errors.
const EDGE_TOLERANCE_DEGREES: f64 = 1e-9;

#[derive(Clone, Debug)]
pub(super) struct Scale {
    pub(super) axis: Axis,
    kind: ScaleKind,
}

#[derive(Clone, Copy, Debug)]
enum ScaleKind {
    Numbers,
    /// Whole numbers. The field is the largest of them.
    Values(f64),
    Latitudes,
    Longitudes,
}

impl Scale {
    pub(super) fn numbers(name: &str, span: [f64; 2], max_bins: usize) -> Self {
        Self::new(name, span, round_bins(span, max_bins.min(MAX_BINS)), ScaleKind::Numbers)
    }

    /// Returns a scale for an enumerated dimension. Every bin has the same number of values, except
    /// that the last may have fewer.
    pub(super) fn values(
        name: &str,
        [first, last]: [u32; 2],
        names: &[String],
        max_bins: usize,
    ) -> Self {
        let count = (last - first) as usize + 1;
        let width = count.div_ceil(max_bins.min(MAX_BINS));
        let bins = count.div_ceil(width);
        let span = [first.into(), f64::from(first) + (bins * width) as f64];
        let mut scale = Self::new(name, span, bins, ScaleKind::Values(last.into()));
        if width == 1 && scale.axis.bins <= MAX_LABELS {
            let label =
                |value: u32| names.get(value as usize).cloned().unwrap_or(value.to_string());
            scale.axis.labels = (first..=last).map(label).collect();
        }
        scale
    }

    pub(super) fn latitudes(span: [f64; 2], bins: usize) -> Self {
        Self::new("latitude", span, bins, ScaleKind::Latitudes)
    }

    pub(super) fn longitudes(span: [f64; 2], bins: usize) -> Self {
        Self::new("longitude", span, bins, ScaleKind::Longitudes)
    }

    fn new(name: &str, [low, high]: [f64; 2], bins: usize, kind: ScaleKind) -> Self {
        let bins = if low < high { bins.clamp(1, MAX_BINS) as u32 } else { 1 };
        Self { axis: Axis { name: name.to_owned(), low, high, bins, labels: Vec::new() }, kind }
    }

    pub(super) fn bins(&self) -> usize {
        self.axis.bins as usize
    }

    /// Returns the bin that contains `number`, or `None` if it is outside the axis. A number on the
    /// edge between two bins is in the upper bin.
    pub(super) fn bin(&self, number: f64) -> Option<usize> {
        let Axis { low, high, .. } = self.axis;
        let (number, tolerance) = match self.kind {
            ScaleKind::Longitudes if number < low - EDGE_TOLERANCE_DEGREES => {
                (number + 360.0, EDGE_TOLERANCE_DEGREES)
            }
            ScaleKind::Longitudes | ScaleKind::Latitudes => (number, EDGE_TOLERANCE_DEGREES),
            ScaleKind::Numbers | ScaleKind::Values(_) => (number, 0.0),
        };
        let bin = ((number - low) / self.width()) as usize;
        (low - tolerance..=high + tolerance).contains(&number).then(|| bin.min(self.bins() - 1))
    }

    fn width(&self) -> f64 {
        (self.axis.high - self.axis.low) / self.bins() as f64
    }

    /// Returns inclusive bounds for a bin that do not touch its neighbours, for building a region.
    pub(super) fn inside(&self, bin: usize) -> [f64; 2] {
        let width = self.width();
        let [from, to] = [bin, bin + 1].map(|edge| self.axis.low + edge as f64 * width);
        let shrunk = |inset: f64| [from + inset, (to - inset).max(from + inset)];
        match self.kind {
            ScaleKind::Numbers => shrunk(width * INSET_FRACTION),
            ScaleKind::Values(last) => [from, (to - 1.0).min(last)],
            ScaleKind::Latitudes => shrunk(INSET_DEGREES.min(width / 4.0)),
            ScaleKind::Longitudes => shrunk(INSET_DEGREES.min(width / 4.0))
                .map(|longitude| if longitude > 180.0 { longitude - 360.0 } else { longitude }),
        }
    }
}

/// Returns a number of bins up to `max_bins`. It prefers a round bin width, such as 2, 25 or 0.5,
/// that divides the span exactly and gives at least half of `max_bins`.
fn round_bins([low, high]: [f64; 2], max_bins: usize) -> usize {
    let decade = 10_f64.powf(((high - low) / max_bins as f64).log10().floor());
    let bins = [1.0, 2.0, 2.5, 4.0, 5.0, 10.0].map(|step| (high - low) / (step * decade));
    let fits = |bins: &f64| {
        (bins - bins.round()).abs() < 1e-9
            && (max_bins / 2..=max_bins).contains(&(bins.round() as usize))
    };
    bins.into_iter().find(fits).map_or(max_bins, |bins| bins.round() as usize)
}
