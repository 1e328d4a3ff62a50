//! A region's validated extent in one dimension.

use smallvec::SmallVec;

use crate::Area;

/// Closed intervals. After validation they are ascending and disjoint.
pub(crate) type Spans = SmallVec<[f64; 2], 2>;

/// The part of one dimension that a region occupies, after validation. `Spans` lie within the
/// dimension's range, but an `Area` may extend beyond the dimension's theaters.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Bounds {
    All,
    Nothing,
    Spans(Spans),
    Area(Area),
}

impl Bounds {
    /// Sorts `spans` and merges those that are at most `step` apart. Returns `Nothing` if there are
    /// no spans.
    pub(crate) fn merged(mut spans: Spans, step: f64) -> Self {
        spans.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
        spans.dedup_by(|next, kept| {
            let is_adjacent = next[0] <= kept[1] + step;
            kept[1] = if is_adjacent { kept[1].max(next[1]) } else { kept[1] };
            is_adjacent
        });
        if spans.is_empty() { Self::Nothing } else { Self::Spans(spans) }
    }

    pub(crate) fn overlaps(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Nothing, _) | (_, Self::Nothing) => false,
            (Self::Spans(ours), Self::Spans(theirs)) => ours.iter().any(|&[low, high]| {
                let next = theirs.partition_point(|span| span[1] < low);
                theirs.get(next).is_some_and(|span| span[0] <= high)
            }),
            (Self::Area(ours), Self::Area(theirs)) => ours.overlaps(theirs),
            _ => true,
        }
    }
}
