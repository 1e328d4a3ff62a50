//! Counts the subscribed topics in each coarse cell of a summary. A router tells a sender which
//! cells other federates subscribe to, so that the sender can drop unwanted messages. The counts
//! are computed from that information.

use fedmesh_interest::{Cells, Topic};
use fedmesh_pipes::blocking::Sender;

use super::Error;
use super::map::CoarseMap;

/// The limit on ranges of routing cells, summed over all coarse cells.
const MAX_RANGES: usize = 1 << 23;

pub(super) struct InterestLayer {
    /// For each coarse cell, the routing cells that it covers.
    routing_cells: Vec<Cells>,
    watches: Vec<WatchedTopic>,
}

struct WatchedTopic {
    pipe: Sender,
    topic: Topic,
    wanted: Cells,
    /// For each coarse cell, true if it overlaps `wanted`.
    is_wanted: Vec<bool>,
}

impl InterestLayer {
    pub(super) fn new(map: &CoarseMap) -> Result<Self, Error> {
        let (region_cells, mut routing_cells, mut ranges) = (map.region().cells(), Vec::new(), 0);
        for cell_region in map.cell_regions() {
            let mut cells = cell_region.map(|cell_region| cell_region.cells()).unwrap_or_default();
            // The coarse cell's region spans all altitudes, but the summarised region may not.
            cells.keep(&region_cells);
            ranges += cells.ranges().count();
            if ranges > MAX_RANGES {
                return Err(Error::Settings(format!(
                    "the space {} has too many routed cells to map so finely. \
                     Ask for fewer cells, or a smaller region",
                    map.region().space().name()
                )));
            }
            routing_cells.push(cells);
        }
        Ok(Self { routing_cells, watches: Vec::new() })
    }

    /// Adds a topic to the layer. The subscriptions of `pipe` itself are not counted.
    pub(super) fn watch(&mut self, pipe: &Sender, topic: Topic) {
        // The first call of `wanted` asks the router for the topic's interest. Ask now, so that the
        // answer can arrive before the first summary.
        pipe.wanted(topic);
        let is_wanted = vec![false; self.routing_cells.len()];
        self.watches.push(WatchedTopic {
            pipe: pipe.clone(),
            topic,
            wanted: Cells::default(),
            is_wanted,
        });
    }

    pub(super) fn topics(&self) -> u32 {
        self.watches.len() as u32
    }

    /// Returns, for each coarse cell, the number of watched topics to which another federate
    /// subscribes in any part of that cell.
    pub(super) fn count(&mut self) -> Vec<u32> {
        let mut counts = vec![0; self.routing_cells.len()];
        for watch in &mut self.watches {
            let wanted = watch.pipe.wanted(watch.topic).unwrap_or_default();
            if wanted != watch.wanted {
                watch.is_wanted =
                    self.routing_cells.iter().map(|cells| overlap(cells, &wanted)).collect();
                watch.wanted = wanted;
            }
            let cells = counts.iter_mut().zip(&watch.is_wanted);
            cells.for_each(|(count, &is_wanted)| *count += u32::from(is_wanted));
        }
        counts
    }
}

fn overlap(few: &Cells, many: &Cells) -> bool {
    let mut both = few.clone();
    both.keep(many);
    !both.is_empty()
}
