//! The regions of one side of a grid, and the nodes that hold them.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::levels::{self, Levels};
use crate::Region;
use crate::space::{Cover, Lattice};

/// A region that would take more nodes than this is held at coarser resolutions.
const MOST_NODES: u64 = 64;

/// A layer has one resolution in each dimension, and is made when a region first needs it.
#[derive(Debug, Default)]
pub(super) struct Layers {
    regions: HashMap<u64, Held>,
    layers: Vec<Layer>,
}

#[derive(Debug)]
struct Held {
    region: Region,
    layer: usize,
}

#[derive(Debug)]
struct Layer {
    levels: Levels,
    lattice: Lattice,
    /// Each node's number with each key that it holds. A node with no key does not exist. In this
    /// order, a search passes over any stretch of empty nodes in one step.
    nodes: BTreeSet<(u64, u64)>,
}

impl Layers {
    pub(super) fn len(&self) -> usize {
        self.regions.len()
    }

    pub(super) fn get(&self, key: u64) -> Option<&Region> {
        self.regions.get(&key).map(|held| &held.region)
    }

    /// Gives the region that the key had. An empty region is not kept.
    pub(super) fn replace(&mut self, key: u64, region: Region) -> Option<Region> {
        let place = (!region.is_empty()).then(|| self.place(&region));
        let old = match place {
            Some((layer, _)) => self.regions.insert(key, Held { region, layer }),
            None => self.regions.remove(&key),
        };
        let old_place = old.as_ref().map(|held| (held.layer, self.cover_of(held)));
        if old_place != place {
            if let Some((layer, cover)) = old_place {
                let nodes = &mut self.layers[layer].nodes;
                cover.for_each(|first, last| {
                    (first..=last).for_each(|at| _ = nodes.remove(&(at, key)))
                });
            }
            if let Some((layer, cover)) = place {
                let nodes = &mut self.layers[layer].nodes;
                cover.for_each(|first, last| {
                    (first..=last).for_each(|at| _ = nodes.insert((at, key)))
                });
            }
        }
        old.map(|held| held.region)
    }

    fn cover_of(&self, held: &Held) -> Cover {
        held.region.cover_in(&self.layers[held.layer].lattice)
    }

    fn place(&mut self, region: &Region) -> (usize, Cover) {
        let mut growth = 1.0;
        loop {
            let levels = levels::of(region, growth);
            let layer =
                self.layers.iter().position(|layer| layer.levels == levels).unwrap_or_else(|| {
                    let lattice = Lattice::at(region.space().dimensions(), &levels);
                    self.layers.push(Layer { levels, lattice, nodes: BTreeSet::new() });
                    self.layers.len() - 1
                });
            let lattice = &self.layers[layer].lattice;
            let cover = (region.effort_in(lattice) <= MOST_NODES * MOST_NODES)
                .then(|| region.cover_in(lattice));
            if let Some(cover) = cover.filter(|cover| cover.len() <= MOST_NODES) {
                return (layer, cover);
            }
            growth *= 2.0;
        }
    }

    /// Puts the keys of the regions that overlap `region` in `found`, in ascending order.
    pub(super) fn search(&self, region: &Region, found: &mut Vec<u64>) {
        found.clear();
        for Layer { lattice, nodes, .. } in
            self.layers.iter().filter(|layer| !layer.nodes.is_empty())
        {
            // A vast region has more rows in a fine layer than a sparse one has nodes.
            if region.effort_in(lattice) > nodes.len() as u64 {
                found.extend(nodes.iter().map(|&(_, key)| key));
                continue;
            }
            region.cover_in(lattice).seek(|first, last| {
                for &(node, key) in nodes.range((first, 0)..) {
                    if node > last {
                        return node;
                    }
                    found.push(key);
                }
                u64::MAX
            });
        }
        found.sort_unstable();
        found.dedup();
        found.retain(|key| self.regions[key].region.overlaps(region));
    }

    /// For each node that holds the key, the numbers that it stands for in each dimension.
    pub(super) fn nodes_of(&self, key: u64) -> Vec<Vec<Option<[f64; 2]>>> {
        let Some(held) = self.regions.get(&key) else { return Vec::new() };
        let Layer { lattice, levels, nodes } = &self.layers[held.layer];
        let spans = |node| (0..levels.len()).map(|index| lattice.span_of(node, index)).collect();
        nodes.iter().filter(|entry| entry.1 == key).map(|&(node, _)| spans(node)).collect()
    }
}
