//! A whole space, cut into numbered cells. A region becomes runs of them, never a list.

use smallvec::SmallVec;

use super::Bounds;
use super::cut::{Cut, Level, Runs};
use super::dimension::Dimension;
use crate::Position;

/// A cell's number has one digit for each dimension. Those with the most bins come last, so that a
/// dimension which is left out makes runs longer rather than more.
#[derive(Clone, Debug)]
pub(crate) struct Lattice {
    digits: Vec<Digit>,
    cells: u64,
}

#[derive(Clone, Debug)]
struct Digit {
    dimension: usize,
    cut: Cut,
    bins: u64,
    /// How many cells one bin stands for.
    stride: u64,
}

impl Lattice {
    /// The cells that routers know.
    pub(super) fn routed(dimensions: &[Dimension]) -> Self {
        Self::of(dimensions, |index| Cut::routed(&dimensions[index]))
    }

    /// The nodes of a grid, at one level in each dimension.
    pub(crate) fn at(dimensions: &[Dimension], levels: &[Level]) -> Self {
        Self::of(dimensions, |index| Cut::at(&dimensions[index], levels[index]))
    }

    fn of(dimensions: &[Dimension], cut: impl Fn(usize) -> Cut) -> Self {
        let digit = |dimension| {
            let cut = cut(dimension);
            Digit { dimension, bins: cut.bins(), cut, stride: 0 }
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

    /// It saturates.
    pub(crate) fn cells(&self) -> u64 {
        self.cells
    }

    /// Each dimension's index, with its cut, from the fewest bins to the most.
    pub(super) fn cuts(&self) -> impl DoubleEndedIterator<Item = (usize, &Cut)> {
        self.digits.iter().map(|digit| (digit.dimension, &digit.cut))
    }

    /// About how many steps [`cover`](Self::cover) would take.
    pub(crate) fn effort<'a>(&self, bounds: impl Fn(usize) -> &'a Bounds) -> u64 {
        self.cuts().map(|(dimension, cut)| cut.effort(bounds(dimension))).sum()
    }

    /// The numbers that a cell stands for in one dimension, if that is cut like a line.
    pub(crate) fn span_of(&self, cell: u64, dimension: usize) -> Option<[f64; 2]> {
        let digit = self.digits.iter().find(|digit| digit.dimension == dimension)?;
        digit.cut.span_of(cell / digit.stride % digit.bins)
    }

    /// The middle of the ground that a cell stands for in one dimension, if that is of theaters.
    pub(crate) fn place_of(&self, cell: u64, dimension: usize) -> Option<Position> {
        let digit = self.digits.iter().find(|digit| digit.dimension == dimension)?;
        digit.cut.place_of(cell / digit.stride % digit.bins)
    }

    /// The cells that hold any part of the region which has these `bounds` in each dimension.
    pub(crate) fn cover<'a>(&self, bounds: impl Fn(usize) -> &'a Bounds) -> Cover {
        let mut places: SmallVec<[Place; 4]> = SmallVec::new();
        for Digit { dimension, cut, bins, stride } in &self.digits {
            let runs = cut.cover(bounds(*dimension));
            let is_whole = runs[..] == [[0, bins - 1]];
            places.push(Place { runs, stride: *stride, is_whole });
        }
        // Where the last digits take every value, runs of the one before them are runs of cells.
        while places.len() > 1 && places.last().is_some_and(|place| place.is_whole) {
            places.pop();
        }
        Cover(places)
    }
}

/// Some cells of a lattice, as the runs of each digit.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Cover(SmallVec<[Place; 4]>);

#[derive(Debug, PartialEq, Eq)]
struct Place {
    runs: Runs,
    stride: u64,
    is_whole: bool,
}

impl Place {
    fn bins(&self) -> u64 {
        self.runs.iter().map(|[first, last]| last - first + 1).sum()
    }
}

impl Cover {
    pub(crate) fn len(&self) -> u64 {
        let inner = self.0.last().map_or(0, |place| place.stride);
        self.0.iter().map(Place::bins).product::<u64>() * inner
    }

    /// Its lowest cell, or 0.
    pub(crate) fn first(&self) -> u64 {
        self.0.iter().map(|place| place.runs.first().map_or(0, |run| run[0] * place.stride)).sum()
    }

    /// Gives the first and last cell of each run, in ascending order.
    pub(crate) fn for_each(&self, mut visit: impl FnMut(u64, u64)) {
        self.seek(|first, last| {
            visit(first, last);
            last + 1
        });
    }

    /// Like [`for_each`](Self::for_each), but `visit` says which cell it cares for next, and runs
    /// that end before that are skipped at no cost.
    pub(crate) fn seek(&self, mut visit: impl FnMut(u64, u64) -> u64) {
        if self.0.iter().all(|place| !place.runs.is_empty()) {
            walk(&self.0, 0, &mut 0, &mut visit);
        }
    }
}

fn walk(places: &[Place], base: u64, next: &mut u64, visit: &mut impl FnMut(u64, u64) -> u64) {
    let [Place { runs, stride, .. }, inner @ ..] = places else { return };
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
