//! The cells that a federate must subscribe to for the sake of its regions.

use std::ops::RangeInclusive;

use foldhash::HashMap;

use crate::region::Blocks;
use crate::space::Cover;
use crate::{Cells, Region};

const PAGE: usize = 256;

/// One bit for each cell of a page.
type Mask = [u64; PAGE / 64];

/// Counts how many regions cover each cell, and tells which cells that changes.
///
/// A run of cells costs one step for each whole page of 256, and memory follows the pages in use.
#[derive(Debug, Default)]
pub struct Coverage {
    pages: HashMap<u32, Page>,
    touched: Vec<u32>,
}

#[derive(Debug, Default)]
struct Page {
    /// The runs that cover all of it, and for each cell the other runs that cover that.
    whole: u32,
    partial: Option<Box<[u32; PAGE]>>,
    told: Mask,
    is_touched: bool,
}

/// What [`Coverage::take_changes`] found.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Changes {
    /// The cells that have got their first region.
    pub gained: Cells,
    /// The cells that have lost their last.
    pub lost: Cells,
}

impl Coverage {
    /// Counts `to` instead of `from`, which must have been counted. Either may be empty.
    pub fn shift(&mut self, from: &Region, to: &Region) {
        let (old, new) = (from.cover(), to.cover());
        if old != new || from.space() != to.space() {
            self.count(from, &old, -1);
            self.count(to, &new, 1);
        }
    }

    fn count(&mut self, region: &Region, cover: &Cover, step: i32) {
        let mut blocks_of = Blocks::of(region.space()).map(Blocks::follower);
        cover.for_each(|first, last| {
            self.count_run(first as u32, last as u32 + 1, step);
            if let Some(blocks) = blocks_of.as_mut().map(|blocks_of| blocks_of(first, last)) {
                self.count_run(blocks.start, blocks.end, step);
            }
        });
    }

    fn count_run(&mut self, mut start: u32, end: u32, step: i32) {
        while start < end {
            let (number, offset) = (start / PAGE as u32, start as usize % PAGE);
            let len = (PAGE - offset).min((end - start) as usize);
            let page = self.pages.entry(number).or_default();
            if !std::mem::replace(&mut page.is_touched, true) {
                self.touched.push(number);
            }
            let counts = match len {
                PAGE => std::slice::from_mut(&mut page.whole),
                _ => &mut page.partial.get_or_insert_with(|| Box::new([0; PAGE]))[offset..][..len],
            };
            counts.iter_mut().for_each(|count| *count = count.wrapping_add_signed(step));
            start += len as u32;
        }
    }

    /// What has changed since the last call. A change that was undone in between is none.
    pub fn take_changes(&mut self) -> Changes {
        let (mut gained, mut lost) = (Vec::new(), Vec::new());
        self.touched.sort_unstable();
        for number in self.touched.drain(..) {
            let page = self.pages.get_mut(&number).expect("a touched page is there");
            let covered = page.settle();
            let told = std::mem::replace(&mut page.told, covered);
            for (word, (now, before)) in (0..).zip(covered.into_iter().zip(told)) {
                let first = number * PAGE as u32 + 64 * word;
                push_runs(&mut gained, first, now & !before);
                push_runs(&mut lost, first, before & !now);
            }
            if covered == Mask::default() {
                self.pages.remove(&number);
            }
        }
        Changes { gained: Cells::from_iter(gained), lost: Cells::from_iter(lost) }
    }

    /// Whether no cell is covered, and no change is untold.
    pub fn is_empty(&self) -> bool {
        self.pages.is_empty()
    }
}

impl Page {
    /// Lets go of counts that are all zero, and tells which cells are covered.
    fn settle(&mut self) -> Mask {
        self.is_touched = false;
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
    /// Its [`cells`](Self::cells), and those past the space's last that messages to large regions
    /// are sent to.
    pub fn subscription_cells(&self) -> Cells {
        let mut coverage = Coverage::default();
        coverage.shift(&self.space().nowhere(), self);
        coverage.take_changes().gained
    }
}
