//! A set of cells, with union, intersection, difference and symmetric difference.

use std::fmt;
use std::ops::{Bound, Range, RangeBounds, RangeFrom, RangeFull, RangeInclusive};
use std::str::FromStr;

use roaring::RoaringBitmap;

/// The number of cells in a topic.
const UNIVERSE: u64 = 1 << 32;

/// If a set's bitmap holds at most this many cells, `Cells::flip` processes them one at a time,
/// because a bitmap merge would walk the whole of the larger operand. Such a set is also encoded as
/// a plain list.
pub(crate) const SMALL_SET_LEN: u64 = 16;

/// A set of cells of one topic. A cell is a 32-bit number that subdivides a topic, so that a
/// subscriber can ask for only part of the topic's messages.
///
/// Make one from a cell, a range, `..` for all cells, an iterator, or text such as `1-5,9`.
#[derive(Clone, Default)]
pub struct Cells {
    pub(crate) listed: RoaringBitmap,
    /// True if the set is every cell *except* those in `listed`. As a plain bitmap, the set of all
    /// cells would take 900 KB.
    pub(crate) inverted: bool,
}

impl Cells {
    /// Returns the set of all cells.
    pub fn all() -> Self {
        Self { listed: RoaringBitmap::new(), inverted: true }
    }

    /// Returns true if `cell` is in the set.
    pub fn contains(&self, cell: u32) -> bool {
        self.listed.contains(cell) != self.inverted
    }

    /// Returns the number of cells in the set.
    pub fn len(&self) -> u64 {
        if self.inverted { UNIVERSE - self.listed.len() } else { self.listed.len() }
    }

    /// Returns true if the set has no cells.
    pub fn is_empty(&self) -> bool {
        if self.inverted { self.listed.is_full() } else { self.listed.is_empty() }
    }

    /// Returns the set's only cell, or `None` if it has none or several. A set that is stored as a
    /// complement, as [`all`](Self::all) is, always gives `None`.
    ///
    /// Used by the client session in `fedmesh-proto`, which has a fast path for one-cell
    /// subscriptions.
    #[doc(hidden)]
    pub fn single(&self) -> Option<u32> {
        self.listed.min().filter(|&cell| !self.inverted && self.listed.max() == Some(cell))
    }

    /// Adds the cells of `other`.
    pub fn add(&mut self, other: &Self) {
        self.inverted = !self.inverted;
        self.remove(other);
        self.inverted = !self.inverted;
    }

    /// Removes the cells of `other`. The cost is proportional to the size of `self`, unless `self`
    /// is stored as a complement, as [`all`](Self::all) is.
    pub fn remove(&mut self, other: &Self) {
        self.intersect_with(&other.listed, !other.inverted);
    }

    /// Keeps only the cells that are also in `other`. The cost is proportional to the size of
    /// `self`, unless `self` is stored as a complement, as [`all`](Self::all) is.
    pub fn keep(&mut self, other: &Self) {
        self.intersect_with(&other.listed, other.inverted);
    }

    fn intersect_with(&mut self, listed: &RoaringBitmap, inverted: bool) {
        match (self.inverted, inverted) {
            (false, false) => self.listed &= listed,
            (false, true) => self.listed -= listed,
            (true, false) => *self = Self { listed: listed - &self.listed, inverted: false },
            (true, true) => self.listed = &self.listed | listed,
        }
    }

    /// Takes the symmetric difference: removes each cell of `delta` that is in the set, and adds
    /// each cell of `delta` that is not.
    ///
    /// Used by `fedmesh-proto` to apply interest deltas, and by `fedmesh-sims`.
    #[doc(hidden)]
    pub fn flip(&mut self, delta: &Self) {
        if delta.has_short_list() {
            self.inverted ^= delta.inverted;
            for cell in &delta.listed {
                if !self.listed.remove(cell) {
                    self.listed.insert(cell);
                }
            }
        } else if self.has_short_list() {
            self.flip_owned(delta.clone());
        } else {
            self.inverted ^= delta.inverted;
            self.listed ^= &delta.listed;
            self.listed.optimize();
        }
    }

    /// Like [`flip`](Self::flip), but avoids copying `delta` when this set is small.
    pub(crate) fn flip_owned(&mut self, mut delta: Self) {
        if self.has_short_list() {
            std::mem::swap(self, &mut delta);
        }
        self.flip(&delta);
    }

    fn has_short_list(&self) -> bool {
        self.listed.iter().nth(SMALL_SET_LEN as usize).is_none()
    }

    /// Returns the set as ascending ranges, with a gap between each range and the next.
    pub fn ranges(&self) -> impl Iterator<Item = RangeInclusive<u32>> + '_ {
        let mut listed = self.listed.iter();
        let mut unlisted_from = Some(0);
        std::iter::from_fn(move || {
            if !self.inverted {
                return listed.next_range();
            }
            loop {
                let from = unlisted_from.take()?;
                let Some(hole) = listed.next_range() else { return Some(from..=u32::MAX) };
                unlisted_from = hole.end().checked_add(1);
                if from < *hole.start() {
                    return Some(from..=hole.start() - 1);
                }
            }
        })
    }

    fn from_range(range: impl RangeBounds<u32>) -> Self {
        let mut listed = RoaringBitmap::new();
        let to_the_end = matches!(range.end_bound(), Bound::Unbounded | Bound::Included(&u32::MAX));
        match range.start_bound() {
            Bound::Unbounded if to_the_end => return Self::all(),
            Bound::Included(&start) if to_the_end && start <= u32::MAX / 2 => {
                listed.insert_range(..start);
                return Self { listed, inverted: true };
            }
            _ => listed.insert_range(range),
        };
        Self { listed, inverted: false }
    }
}

impl PartialEq for Cells {
    fn eq(&self, other: &Self) -> bool {
        self.ranges().eq(other.ranges())
    }
}

impl Eq for Cells {}

impl From<u32> for Cells {
    fn from(cell: u32) -> Self {
        Self { listed: RoaringBitmap::from([cell]), inverted: false }
    }
}

macro_rules! from_ranges {
    ($($range:ty),*) => {$(
        impl From<$range> for Cells {
            fn from(range: $range) -> Self {
                Self::from_range(range)
            }
        }
    )*};
}

from_ranges!(Range<u32>, RangeInclusive<u32>, RangeFrom<u32>, RangeFull);

impl FromIterator<u32> for Cells {
    fn from_iter<I: IntoIterator<Item = u32>>(cells: I) -> Self {
        // Sorted cells are appended to the bitmap. Inserting unsorted cells could shift all the
        // others each time.
        let mut cells: Vec<u32> = cells.into_iter().collect();
        cells.sort_unstable();
        cells.dedup();
        let listed = RoaringBitmap::from_sorted_iter(cells).expect("the cells were just sorted");
        Self { listed, inverted: false }
    }
}

impl FromIterator<RangeInclusive<u32>> for Cells {
    fn from_iter<I: IntoIterator<Item = RangeInclusive<u32>>>(ranges: I) -> Self {
        let mut listed = RoaringBitmap::new();
        for range in ranges {
            listed.insert_range(range);
        }
        if listed.is_full() { Self::all() } else { Self { listed, inverted: false } }
    }
}

/// The error for text that is not a valid list of cells.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "{0:?} is not a cell from 0 to 4294967295 or an ascending range of them. \
     Write cells like 1-5,9, or `all`"
)]
pub struct ParseCellsError(String);

impl FromStr for Cells {
    type Err = ParseCellsError;

    fn from_str(text: &str) -> Result<Self, ParseCellsError> {
        match text.trim() {
            "all" => Ok(Self::all()),
            "none" => Ok(Self::default()),
            list => list.split(',').map(parse_range).collect(),
        }
    }
}

fn parse_range(text: &str) -> Result<RangeInclusive<u32>, ParseCellsError> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    match (first.trim().parse(), last.trim().parse()) {
        (Ok(first), Ok(last)) if first <= last => Ok(first..=last),
        _ => Err(ParseCellsError(text.to_owned())),
    }
}

/// Writes `1-5,9`, `all` or `none`. A precision, as in `{:.8}`, limits the number of ranges.
impl fmt::Display for Cells {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.len() {
            0 => return f.write_str("none"),
            UNIVERSE => return f.write_str("all"),
            _ => {}
        }
        for (count, range) in self.ranges().enumerate() {
            if count > 0 {
                f.write_str(",")?;
            }
            match range.into_inner() {
                _ if f.precision() == Some(count) => return f.write_str("..."),
                (first, last) if first == last => write!(f, "{first}")?,
                (first, last) => write!(f, "{first}-{last}")?,
            }
        }
        Ok(())
    }
}

impl fmt::Debug for Cells {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Cells({self:.32})")
    }
}
