//! The layer of interest. Routers tell a sender what all the others want, so that it can squelch.

use fedmesh_interest::{Cells, Topic};
use fedmesh_pipes::blocking::Sender;

use super::Error;
use super::map::Map;

/// The most runs of routed cells, in all coarse cells together.
const MOST_RUNS: usize = 1 << 23;

pub(super) struct Interest {
    /// The routed cells of each coarse cell.
    routed: Vec<Cells>,
    watches: Vec<Watch>,
}

struct Watch {
    pipe: Sender,
    topic: Topic,
    wanted: Cells,
    /// Whether each coarse cell has any of `wanted`.
    marks: Vec<bool>,
}

impl Interest {
    pub(super) fn new(map: &Map) -> Result<Self, Error> {
        let (of_region, mut routed, mut runs) = (map.region().cells(), Vec::new(), 0);
        for part in map.parts() {
            let mut cells = part.map(|part| part.cells()).unwrap_or_default();
            // A part has all altitudes, and the region may not.
            cells.keep(&of_region);
            runs += cells.ranges().count();
            if runs > MOST_RUNS {
                return Err(Error::Settings(format!(
                    "the space {} has too many routed cells to map so finely. \
                     Ask for fewer cells, or a smaller region",
                    map.region().space().name()
                )));
            }
            routed.push(cells);
        }
        Ok(Self { routed, watches: Vec::new() })
    }

    /// What `pipe` itself subscribes to does not show.
    pub(super) fn watch(&mut self, pipe: &Sender, topic: Topic) {
        // Asked now, the router has told by the first summary.
        pipe.wanted(topic);
        let marks = vec![false; self.routed.len()];
        self.watches.push(Watch { pipe: pipe.clone(), topic, wanted: Cells::default(), marks });
    }

    pub(super) fn topics(&self) -> u32 {
        self.watches.len() as u32
    }

    /// For each coarse cell, the topics that anybody wants in any part of it.
    pub(super) fn count(&mut self) -> Vec<u32> {
        let mut counts = vec![0; self.routed.len()];
        for watch in &mut self.watches {
            let wanted = watch.pipe.wanted(watch.topic).unwrap_or_default();
            if wanted != watch.wanted {
                watch.marks = self.routed.iter().map(|cells| meet(cells, &wanted)).collect();
                watch.wanted = wanted;
            }
            let marked = counts.iter_mut().zip(&watch.marks);
            marked.for_each(|(count, &is_marked)| *count += u32::from(is_marked));
        }
        counts
    }
}

fn meet(few: &Cells, many: &Cells) -> bool {
    let mut both = few.clone();
    both.keep(many);
    !both.is_empty()
}
