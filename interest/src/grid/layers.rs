//! Stores a grid's subscription regions, or its update regions, in the nodes that they cover. A
//! *node* is a cell of the space at one combination of resolutions.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::levels::{self, Levels};
use crate::Region;
use crate::space::{Cover, Lattice};

/// A region that would cover more nodes than this is stored at coarser resolutions.
const MAX_NODES: u64 = 64;

/// Either the subscription regions or the update regions of a grid, stored in layers. Each layer
/// has one resolution per dimension, and is created when a region first needs that combination of
/// resolutions.
#[derive(Debug, Default)]
pub(super) struct Layers {
    regions: HashMap<u64, StoredRegion>,
    layers: Vec<Layer>,
}

#[derive(Debug)]
struct StoredRegion {
    region: Region,
    layer: usize,
}

#[derive(Debug)]
struct Layer {
    levels: Levels,
    lattice: Lattice,
    /// A `(node, region key)` pair for each node that a region covers. Empty nodes take no space,
    /// and the ordering lets a search skip any number of consecutive empty nodes in one step.
    nodes: BTreeSet<(u64, u64)>,
}

impl Layers {
    pub(super) fn len(&self) -> usize {
        self.regions.len()
    }

    pub(super) fn get(&self, key: u64) -> Option<&Region> {
        self.regions.get(&key).map(|stored| &stored.region)
    }

    /// Stores `region` under `key` and returns the key's previous region. An empty region removes
    /// the key.
    pub(super) fn replace(&mut self, key: u64, region: Region) -> Option<Region> {
        let placement = (!region.is_empty()).then(|| self.choose_layer(&region));
        let old = match placement {
            Some((layer, _)) => self.regions.insert(key, StoredRegion { region, layer }),
            None => self.regions.remove(&key),
        };
        let old_placement = old.as_ref().map(|stored| (stored.layer, self.cover_of(stored)));
        if old_placement != placement {
            if let Some((layer, cover)) = old_placement {
                let nodes = &mut self.layers[layer].nodes;
                cover.for_each(|first, last| {
                    (first..=last).for_each(|at| _ = nodes.remove(&(at, key)))
                });
            }
            if let Some((layer, cover)) = placement {
                let nodes = &mut self.layers[layer].nodes;
                cover.for_each(|first, last| {
                    (first..=last).for_each(|at| _ = nodes.insert((at, key)))
                });
            }
        }
        old.map(|stored| stored.region)
    }

    fn cover_of(&self, stored: &StoredRegion) -> Cover {
        stored.region.cover_in(&self.layers[stored.layer].lattice)
    }

    /// Returns the layer in which to store `region` and the nodes that it covers there. Tries ever
    /// coarser layers until the region covers at most `MAX_NODES` nodes.
    fn choose_layer(&mut self, region: &Region) -> (usize, Cover) {
        let mut scale = 1.0;
        loop {
            let levels = levels::for_region(region, scale);
            let layer =
                self.layers.iter().position(|layer| layer.levels == levels).unwrap_or_else(|| {
                    let lattice = Lattice::at(region.space().dimensions(), &levels);
                    self.layers.push(Layer { levels, lattice, nodes: BTreeSet::new() });
                    self.layers.len() - 1
                });
            let lattice = &self.layers[layer].lattice;
            // If just computing the nodes would take far more than `MAX_NODES` steps, the layer is
            // too fine.
            let cover = (region.cover_cost_in(lattice) <= MAX_NODES * MAX_NODES)
                .then(|| region.cover_in(lattice));
            if let Some(cover) = cover.filter(|cover| cover.len() <= MAX_NODES) {
                return (layer, cover);
            }
            scale *= 2.0;
        }
    }

    /// Fills `found` with the keys of the regions that overlap `region`, in ascending order.
    pub(super) fn search(&self, region: &Region, found: &mut Vec<u64>) {
        found.clear();
        for Layer { lattice, nodes, .. } in
            self.layers.iter().filter(|layer| !layer.nodes.is_empty())
        {
            // For a large region in a fine but sparse layer, taking every stored key is cheaper
            // than computing the region's nodes.
            if region.cover_cost_in(lattice) > nodes.len() as u64 {
                found.extend(nodes.iter().map(|&(_, key)| key));
                continue;
            }
            // The closure returns the next occupied node, so that `seek` skips the empty ones.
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

    /// Returns, for each node that stores `key`, the node's interval in each dimension.
    #[cfg(test)]
    pub(super) fn nodes_of(&self, key: u64) -> Vec<Vec<Option<[f64; 2]>>> {
        let Some(stored) = self.regions.get(&key) else { return Vec::new() };
        let Layer { lattice, levels, nodes } = &self.layers[stored.layer];
        let spans = |node| (0..levels.len()).map(|index| lattice.span_of(node, index)).collect();
        nodes.iter().filter(|entry| entry.1 == key).map(|&(node, _)| spans(node)).collect()
    }
}
