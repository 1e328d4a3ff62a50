//! Who holds which cells of one topic, searchable without visiting those who hold others.

use foldhash::HashMap;

use crate::Cells;

/// Whoever holds an interest set, by a number that the index's owner chooses.
pub type Holder = usize;

/// Children per node. With no more holders than this, no set is stored twice.
const FAN_OUT: usize = 8;

/// The holders' sets are the leaves of a tree in which each node is the union of its children.
/// A search descends only into nodes that overlap what it looks for.
#[derive(Debug)]
pub(crate) struct UnionTree {
    /// `levels[0]` has the leaves. The last level has at most `FAN_OUT` nodes, and no parent.
    levels: Vec<Vec<Cells>>,
    /// Who holds, or last held, each leaf.
    holders: Vec<Holder>,
    leaf_of: HashMap<Holder, usize>,
    vacant: Vec<usize>,
}

impl Default for UnionTree {
    fn default() -> Self {
        let leaf_of = HashMap::default();
        Self { levels: vec![Vec::new()], holders: Vec::new(), leaf_of, vacant: Vec::new() }
    }
}

impl UnionTree {
    pub(crate) fn is_empty(&self) -> bool {
        self.leaf_of.is_empty()
    }

    pub(crate) fn held_by(&self, holder: Holder) -> Option<&Cells> {
        self.leaf_of.get(&holder).map(|&leaf| &self.levels[0][leaf])
    }

    pub(crate) fn leaves(&self) -> impl Iterator<Item = (Holder, &Cells)> {
        self.holders.iter().copied().zip(&self.levels[0]).filter(|(_, cells)| !cells.is_empty())
    }

    /// Applies a delta to one holder's set.
    pub(crate) fn flip(&mut self, holder: Holder, mut delta: Cells) {
        let leaf = self.leaf_of.get(&holder).copied().unwrap_or_else(|| self.add_leaf(holder));
        let (top, below) = self.levels.split_last_mut().expect("there is a level of leaves");
        let mut node = leaf;
        for level in below {
            level[node].flip(&delta);
            // The parent changes only where no sibling holds the cell as well.
            for sibling in children(node / FAN_OUT, level).filter(|&sibling| sibling != node) {
                delta.remove(&level[sibling]);
            }
            node /= FAN_OUT;
        }
        top[node].flip_owned(delta);
        if self.levels[0][leaf].is_empty() {
            self.levels[0][leaf] = Cells::default();
            self.leaf_of.remove(&holder);
            self.vacant.push(leaf);
        }
    }

    fn add_leaf(&mut self, holder: Holder) -> usize {
        let leaf = self.vacant.pop().unwrap_or_else(|| self.grow());
        self.holders.resize(self.levels[0].len(), holder);
        self.holders[leaf] = holder;
        self.leaf_of.insert(holder, leaf);
        leaf
    }

    /// Adds an empty leaf, and whatever nodes it needs above it.
    fn grow(&mut self) -> usize {
        let leaf = self.levels[0].len();
        let mut nodes = leaf + 1;
        for level in &mut self.levels {
            level.resize_with(nodes, Cells::default);
            nodes = nodes.div_ceil(FAN_OUT);
        }
        if nodes > 1 {
            let top = &self.levels[self.levels.len() - 1];
            self.levels.push(top.chunks(FAN_OUT).map(union).collect());
        }
        leaf
    }

    /// Appends the holders of `cell` to `found`.
    pub(crate) fn holders_of(&self, cell: u32, found: &mut Vec<Holder>) {
        let narrow = |node: &Cells, (): &()| node.contains(cell).then_some(());
        self.search(self.levels.len() - 1, 0, &(), &narrow, &mut |holder, ()| found.push(holder));
    }

    /// Each holder of any of `cells`, with those of them that it holds.
    pub(crate) fn overlaps(&self, cells: &Cells) -> Vec<(Holder, Cells)> {
        let narrow = |node: &Cells, sought: &Cells| {
            let mut overlap = sought.clone();
            overlap.keep(node);
            (!overlap.is_empty()).then_some(overlap)
        };
        let mut found = Vec::new();
        let mut collect = |holder, overlap| found.push((holder, overlap));
        self.search(self.levels.len() - 1, 0, cells, &narrow, &mut collect);
        found
    }

    /// Descends into each child of `parent` in which `narrow` finds some of what is sought.
    fn search<T>(
        &self,
        level: usize,
        parent: usize,
        sought: &T,
        narrow: &impl Fn(&Cells, &T) -> Option<T>,
        found: &mut impl FnMut(Holder, T),
    ) {
        let nodes = &self.levels[level];
        for node in children(parent, nodes).filter(|&node| !nodes[node].is_empty()) {
            match narrow(&nodes[node], sought) {
                Some(part) if level == 0 => found(self.holders[node], part),
                Some(part) => self.search(level - 1, node, &part, narrow, found),
                None => {}
            }
        }
    }
}

fn children(parent: usize, level: &[Cells]) -> std::ops::Range<usize> {
    parent * FAN_OUT..level.len().min((parent + 1) * FAN_OUT)
}

fn union(sets: &[Cells]) -> Cells {
    let mut union = Cells::default();
    sets.iter().for_each(|set| union.add(set));
    union
}
