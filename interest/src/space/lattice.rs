//! Divides a whole space into numbered cells. A region maps to ranges of consecutive cells, so its
//! cells are never listed individually.

use smallvec::SmallVec;

use super::Bounds;
use super::dimension::Dimension;
use super::partition::{Level, Partition, Runs};
use crate::Position;

/// A numbering of a space's cells. Each dimension is divided into numbered *bins*, and a cell's
/// number is a mixed-radix number whose digits are its bin in each dimension.
///
/// The dimensions with the most bins are the least significant digits, so that a region that spans
/// all of such a dimension gives a few long ranges of cells rather than many short ones.
#[derive(Clone, Debug)]
pub(crate) struct Lattice {
    digits: Vec<Digit>,
    cells: u64,
}

#[derive(Clone, Debug)]
struct Digit {
    dimension: usize,
    partition: Partition,
    bins: u64,
    /// The place value of this digit: the difference in cell number between adjacent bins.
    stride: u64,
}

impl Lattice {
    /// Returns the lattice of the cells that routers filter by.
    pub(super) fn routed(dimensions: &[Dimension]) -> Self {
        Self::of(dimensions, |index| Partition::routed(&dimensions[index]))
    }

    /// Returns the lattice for one layer of a `Grid`. `levels` selects the resolution of each
    /// dimension.
    pub(crate) fn at(dimensions: &[Dimension], levels: &[Level]) -> Self {
        Self::of(dimensions, |index| Partition::at(&dimensions[index], levels[index]))
    }

    fn of(dimensions: &[Dimension], partition: impl Fn(usize) -> Partition) -> Self {
        let digit = |dimension| {
            let partition = partition(dimension);
            Digit { dimension, bins: partition.bins(), partition, stride: 0 }
        };
        let mut digits: Vec<_> = (0..dimensions.len()).map(digit).collect();
        digits.sort_by_key(|digit| digit.bins);
        let mut cells = 1_u64;
        for digit in digits.iter_mut().rev() {
            digit.stride = cells;
            cells = cells.saturating_mul(digit.bins);
        }
        Self { digits, cells }
    }

    /// Returns the number of cells, saturating at `u64::MAX`.
    pub(crate) fn cells(&self) -> u64 {
        self.cells
    }

    /// Returns each dimension's index and partition, in ascending order of bin count.
    pub(super) fn partitions(&self) -> impl DoubleEndedIterator<Item = (usize, &Partition)> {
        self.digits.iter().map(|digit| (digit.dimension, &digit.partition))
    }

    /// Estimates the steps that [`cover`](Self::cover) would take.
    pub(crate) fn cover_cost<'a>(&self, bounds: impl Fn(usize) -> &'a Bounds) -> u64 {
        self.partitions()
            .map(|(dimension, partition)| partition.cover_cost(bounds(dimension)))
            .sum()
    }

    /// Returns a cell's interval in `dimension`, or `None` if that dimension is geographic or
    /// undivided.
    pub(crate) fn span_of(&self, cell: u64, dimension: usize) -> Option<[f64; 2]> {
        let digit = self.digits.iter().find(|digit| digit.dimension == dimension)?;
        digit.partition.span_of(cell / digit.stride % digit.bins)
    }

    /// Returns a cell's centre in `dimension`, or `None` unless that dimension is divided into
    /// theaters.
    pub(crate) fn position_of(&self, cell: u64, dimension: usize) -> Option<Position> {
        let digit = self.digits.iter().find(|digit| digit.dimension == dimension)?;
        digit.partition.position_of(cell / digit.stride % digit.bins)
    }

    /// Returns the cells that contain any part of a region. `bounds` gives the region's bounds in
    /// each dimension.
    pub(crate) fn cover<'a>(&self, bounds: impl Fn(usize) -> &'a Bounds) -> Cover {
        let mut digit_runs: SmallVec<DigitRuns, 4> = SmallVec::new();
        for Digit { dimension, partition, bins, stride } in &self.digits {
            let runs = partition.cover(bounds(*dimension));
            let is_whole = runs[..] == [[0, bins - 1]];
            digit_runs.push(DigitRuns { runs, stride: *stride, is_whole });
        }
        // Drop trailing digits that take every value. Each range of bins in the preceding digit is
        // then one range of consecutive cells.
        while digit_runs.len() > 1 && digit_runs.last().is_some_and(|digit| digit.is_whole) {
            digit_runs.pop();
        }
        Cover(digit_runs)
    }
}

/// A set of cells of a lattice, stored as the ranges of consecutive bins that it occupies in each
/// dimension. The set has every combination of those bins.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Cover(SmallVec<DigitRuns, 4>);

#[derive(Debug, PartialEq, Eq)]
struct DigitRuns {
    runs: Runs,
    stride: u64,
    is_whole: bool,
}

impl DigitRuns {
    fn bins(&self) -> u64 {
        self.runs.iter().map(|[first, last]| last - first + 1).sum()
    }
}

impl Cover {
    pub(crate) fn len(&self) -> u64 {
        let inner = self.0.last().map_or(0, |digit| digit.stride);
        self.0.iter().map(DigitRuns::bins).product::<u64>() * inner
    }

    /// Returns the lowest cell. The result is arbitrary if the set is empty.
    pub(crate) fn first(&self) -> u64 {
        self.0.iter().map(|digit| digit.runs.first().map_or(0, |run| run[0] * digit.stride)).sum()
    }

    /// Calls `visit` with the first and last cell of each range of consecutive cells, in ascending
    /// order.
    pub(crate) fn for_each(&self, mut visit: impl FnMut(u64, u64)) {
        self.seek(|first, last| {
            visit(first, last);
            last + 1
        });
    }

    /// Like [`for_each`](Self::for_each), but `visit` returns the lowest cell that the caller still
    /// needs, and ranges that end before that cell are skipped without a call to `visit`.
    pub(crate) fn seek(&self, mut visit: impl FnMut(u64, u64) -> u64) {
        if self.0.iter().all(|digit| !digit.runs.is_empty()) {
            walk(&self.0, 0, &mut 0, &mut visit);
        }
    }
}

fn walk(
    digit_runs: &[DigitRuns],
    base: u64,
    next: &mut u64,
    visit: &mut impl FnMut(u64, u64) -> u64,
) {
    let [DigitRuns { runs, stride, .. }, inner @ ..] = digit_runs else { return };
    for &[first, last] in runs {
        let (mut at, end) = (base + first * stride, base + (last + 1) * stride);
        while at.max(*next) < end {
            if inner.is_empty() {
                *next = visit(at, end - 1).max(end);
            } else {
                if *next >= at + stride {
                    at += (*next - at) / stride * stride;
                }
                walk(inner, at, next, visit);
                at += stride;
            }
        }
    }
}
