//! Tracks which cells a federate must subscribe to in order to cover its regions.

use std::ops::RangeInclusive;

use foldhash::HashMap;

use crate::region::OverflowBlocks;
use crate::space::Cover;
use crate::{Cells, Region};

const PAGE_CELLS: usize = 256;

/// One bit for each cell of a page.
type Mask = [u64; PAGE_CELLS / 64];

/// Counts the regions that cover each cell, and reports the cells that become covered or uncovered.
/// A region covers its [`subscription_cells`](Region::subscription_cells).
///
/// Cells are counted in pages of 256. Each region is split into ranges of consecutive cells. A
/// range that covers a whole page updates one counter for that page, and memory is proportional to
/// the number of pages in use.
#[derive(Debug, Default)]
pub struct Coverage {
    pages: HashMap<u32, Page>,
    /// The numbers of the pages whose counts changed since the last `take_changes`.
    dirty_pages: Vec<u32>,
}

#[derive(Debug, Default)]
struct Page {
    /// The number of cell ranges, summed over all regions, that cover the whole page.
    whole: u32,
    /// For each cell, the number of cell ranges that include it but do not cover the whole page.
    /// The array is allocated only when needed.
    partial: Option<Box<[u32; PAGE_CELLS]>>,
    /// The cells that were covered at the last `take_changes`.
    reported: Mask,
    is_dirty: bool,
}

/// The result of [`Coverage::take_changes`].
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Changes {
    /// The cells that were not covered and now are.
    pub gained: Cells,
    /// The cells that were covered and no longer are.
    pub lost: Cells,
}

impl Coverage {
    /// Replaces the region `from`, which must be empty or have been added earlier, with `to`. Pass
    /// an empty `from` to add a region, and an empty `to` to remove one.
    pub fn shift(&mut self, from: &Region, to: &Region) {
        let (old, new) = (from.cover(), to.cover());
        if old != new || from.space() != to.space() {
            self.count(from, &old, -1);
            self.count(to, &new, 1);
        }
    }

    fn count(&mut self, region: &Region, cover: &Cover, step: i32) {
        let mut blocks_of = OverflowBlocks::of(region.space()).map(OverflowBlocks::run_mapper);
        cover.for_each(|first, last| {
            self.count_run(first as u32, last as u32 + 1, step);
            if let Some(blocks) = blocks_of.as_mut().map(|blocks_of| blocks_of(first, last)) {
                self.count_run(blocks.start, blocks.end, step);
            }
        });
    }

    fn count_run(&mut self, mut start: u32, end: u32, step: i32) {
        while start < end {
            let (number, offset) = (start / PAGE_CELLS as u32, start as usize % PAGE_CELLS);
            let len = (PAGE_CELLS - offset).min((end - start) as usize);
            let page = self.pages.entry(number).or_default();
            if !std::mem::replace(&mut page.is_dirty, true) {
                self.dirty_pages.push(number);
            }
            let counts = match len {
                PAGE_CELLS => std::slice::from_mut(&mut page.whole),
                _ => &mut page.partial.get_or_insert_with(|| Box::new([0; PAGE_CELLS]))[offset..]
                    [..len],
            };
            counts.iter_mut().for_each(|count| *count = count.wrapping_add_signed(step));
            start += len as u32;
        }
    }

    /// Returns the cells that became covered or uncovered since the last call. A change that was
    /// undone in between is not reported.
    pub fn take_changes(&mut self) -> Changes {
        let (mut gained, mut lost) = (Vec::new(), Vec::new());
        self.dirty_pages.sort_unstable();
        for number in self.dirty_pages.drain(..) {
            let page = self.pages.get_mut(&number).expect("a dirty page exists");
            let covered = page.refresh();
            let reported = std::mem::replace(&mut page.reported, covered);
            for (word, (now, before)) in (0..).zip(covered.into_iter().zip(reported)) {
                let first = number * PAGE_CELLS as u32 + 64 * word;
                push_runs(&mut gained, first, now & !before);
                push_runs(&mut lost, first, before & !now);
            }
            if covered == Mask::default() {
                self.pages.remove(&number);
            }
        }
        Changes { gained: Cells::from_iter(gained), lost: Cells::from_iter(lost) }
    }

    /// Returns true if no cell is covered and no count has changed since the last
    /// [`take_changes`](Self::take_changes).
    pub fn is_empty(&self) -> bool {
        self.pages.is_empty()
    }
}

impl Page {
    /// Clears the dirty flag, frees the per-cell counts if they are all zero, and returns the
    /// covered cells.
    fn refresh(&mut self) -> Mask {
        self.is_dirty = false;
        let mut mask = Mask::default();
        for (word, counts) in
            mask.iter_mut().zip(self.partial.iter().flat_map(|all| all.chunks(64)))
        {
            *word = counts.iter().rev().fold(0, |bits, &count| bits << 1 | u64::from(count > 0));
        }
        if mask == Mask::default() {
            self.partial = None;
        }
        if self.whole > 0 { [u64::MAX; _] } else { mask }
    }
}

/// Appends the set bits of `bits` to `runs` as ranges of cells. Bit 0 is the cell `first`.
fn push_runs(runs: &mut Vec<RangeInclusive<u32>>, first: u32, mut bits: u64) {
    while bits != 0 {
        let skip = bits.trailing_zeros();
        let len = (bits >> skip).trailing_ones();
        let (start, end) = (first + skip, first + skip + len - 1);
        match runs.last_mut() {
            Some(last) if last.end() + 1 == start => *last = *last.start()..=end,
            _ => runs.push(start..=end),
        }
        bits &= u64::MAX.unbounded_shl(skip + len);
    }
}

impl Region {
    /// Returns the cells to subscribe to in order to receive every message sent to an overlapping
    /// region.
    ///
    /// These are the region's own [`cells`](Self::cells), plus, if the space has more cells than an
    /// address can hold, up to 256 extra cells numbered after the space's last cell. A message
    /// whose region has too many cells for an address is sent to those extra cells.
    pub fn subscription_cells(&self) -> Cells {
        let mut coverage = Coverage::default();
        coverage.shift(&self.space().nowhere(), self);
        coverage.take_changes().gained
    }
}
