//! One side of a sheet: which bin a number is in, and which numbers a bin holds.

use super::format::Axis;

/// Numbers need no finer bins than a screen can show.
const MOST_BINS: usize = 512;
const MOST_LABELS: u32 = 64;
/// Bins shrink by this many degrees before their routed cells are found, or they would take in
/// those that they merely touch. It outweighs the margin that spaces add.
const INSET_DEGREES: f64 = 1e-6;
/// The same for numbers, as a share of the bin.
const INSET_SHARE: f64 = 1e-9;
/// A place this many degrees outside a sheet is on its edge, but for rounding.
const TOUCHING: f64 = 1e-9;

#[derive(Clone, Debug)]
pub(super) struct Scale {
    pub(super) axis: Axis,
    kind: Kind,
}

#[derive(Clone, Copy, Debug)]
enum Kind {
    Numbers,
    /// Whole numbers, up to this one.
    Values(f64),
    Latitudes,
    Longitudes,
}

impl Scale {
    pub(super) fn numbers(name: &str, span: [f64; 2], most: usize) -> Self {
        Self::new(name, span, round_bins(span, most.min(MOST_BINS)), Kind::Numbers)
    }

    /// Each bin has the same number of values, though the last may have fewer.
    pub(super) fn values(
        name: &str,
        [first, last]: [u32; 2],
        names: &[String],
        most: usize,
    ) -> Self {
        let count = (last - first) as usize + 1;
        let width = count.div_ceil(most.min(MOST_BINS));
        let bins = count.div_ceil(width);
        let span = [first.into(), f64::from(first) + (bins * width) as f64];
        let mut scale = Self::new(name, span, bins, Kind::Values(last.into()));
        if width == 1 && scale.axis.bins <= MOST_LABELS {
            let label =
                |value: u32| names.get(value as usize).cloned().unwrap_or(value.to_string());
            scale.axis.labels = (first..=last).map(label).collect();
        }
        scale
    }

    pub(super) fn latitudes(span: [f64; 2], bins: usize) -> Self {
        Self::new("latitude", span, bins, Kind::Latitudes)
    }

    pub(super) fn longitudes(span: [f64; 2], bins: usize) -> Self {
        Self::new("longitude", span, bins, Kind::Longitudes)
    }

    fn new(name: &str, [low, high]: [f64; 2], bins: usize, kind: Kind) -> Self {
        let bins = if low < high { bins.clamp(1, MOST_BINS) as u32 } else { 1 };
        Self { axis: Axis { name: name.to_owned(), low, high, bins, labels: Vec::new() }, kind }
    }

    pub(super) fn bins(&self) -> usize {
        self.axis.bins as usize
    }

    /// A number on the edge between two bins is in the upper.
    pub(super) fn bin(&self, number: f64) -> Option<usize> {
        let Axis { low, high, .. } = self.axis;
        let (number, slack) = match self.kind {
            Kind::Longitudes if number < low - TOUCHING => (number + 360.0, TOUCHING),
            Kind::Longitudes | Kind::Latitudes => (number, TOUCHING),
            Kind::Numbers | Kind::Values(_) => (number, 0.0),
        };
        let bin = ((number - low) / self.width()) as usize;
        (low - slack..=high + slack).contains(&number).then(|| bin.min(self.bins() - 1))
    }

    fn width(&self) -> f64 {
        (self.axis.high - self.axis.low) / self.bins() as f64
    }

    /// The inside of a bin, as a region's bounds.
    pub(super) fn inside(&self, bin: usize) -> [f64; 2] {
        let width = self.width();
        let [from, to] = [bin, bin + 1].map(|edge| self.axis.low + edge as f64 * width);
        let shrunk = |inset: f64| [from + inset, (to - inset).max(from + inset)];
        match self.kind {
            Kind::Numbers => shrunk(width * INSET_SHARE),
            Kind::Values(last) => [from, (to - 1.0).min(last)],
            Kind::Latitudes => shrunk(INSET_DEGREES.min(width / 4.0)),
            Kind::Longitudes => shrunk(INSET_DEGREES.min(width / 4.0))
                .map(|longitude| if longitude > 180.0 { longitude - 360.0 } else { longitude }),
        }
    }
}

/// Up to `most` bins: of a width such as 2, 25 or 0.5 if one nearly as fine divides the span.
fn round_bins([low, high]: [f64; 2], most: usize) -> usize {
    let decade = 10_f64.powf(((high - low) / most as f64).log10().floor());
    let bins = [1.0, 2.0, 2.5, 4.0, 5.0, 10.0].map(|step| (high - low) / (step * decade));
    let fits = |bins: &f64| {
        (bins - bins.round()).abs() < 1e-9 && (most / 2..=most).contains(&(bins.round() as usize))
    };
    bins.into_iter().find(fits).map_or(most, |bins| bins.round() as usize)
}
