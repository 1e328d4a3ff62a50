//! The subscribers of one topic, searchable by cell without visiting the subscribers of other
//! cells.

use std::cell::RefCell;

use foldhash::HashMap;

use crate::Cells;

/// Identifies a subscriber in an [`Index`](crate::Index). The owner of the index chooses the
/// numbers.
pub type SubscriberId = usize;

/// The number of children per node. With at most this many subscribers the tree has only leaves, so
/// no set is stored twice.
const FAN_OUT: usize = 8;

/// A tree whose leaves are the subscribers' cell sets, and whose inner nodes are the unions of
/// their children. A search descends only into nodes that overlap the cells sought.
#[derive(Debug)]
pub(crate) struct UnionTree {
    /// `levels[0]` has the leaves. The last level has at most `FAN_OUT` nodes, and no parent.
    levels: Vec<Vec<Cells>>,
    /// The subscriber of each leaf. A vacant leaf keeps its last subscriber's ID until it is
    /// reused.
    subscribers: Vec<SubscriberId>,
    leaf_of: HashMap<SubscriberId, usize>,
    vacant: Vec<usize>,
}

impl Default for UnionTree {
    fn default() -> Self {
        let leaf_of = HashMap::default();
        Self { levels: vec![Vec::new()], subscribers: Vec::new(), leaf_of, vacant: Vec::new() }
    }
}

impl UnionTree {
    pub(crate) fn is_empty(&self) -> bool {
        self.leaf_of.is_empty()
    }

    pub(crate) fn interest_of(&self, subscriber: SubscriberId) -> Option<&Cells> {
        self.leaf_of.get(&subscriber).map(|&leaf| &self.levels[0][leaf])
    }

    pub(crate) fn leaves(&self) -> impl Iterator<Item = (SubscriberId, &Cells)> {
        self.subscribers.iter().copied().zip(&self.levels[0]).filter(|(_, cells)| !cells.is_empty())
    }

    /// Switches each cell of `delta` in or out of one subscriber's set, and updates the unions
    /// above the subscriber's leaf. A new subscriber gets a leaf, and a subscriber whose set
    /// becomes empty loses its leaf.
    pub(crate) fn flip(&mut self, subscriber: SubscriberId, mut delta: Cells) {
        let leaf =
            self.leaf_of.get(&subscriber).copied().unwrap_or_else(|| self.add_leaf(subscriber));
        let (top, below) = self.levels.split_last_mut().expect("there is a level of leaves");
        let mut node = leaf;
        for level in below {
            level[node].flip(&delta);
            // The parent changes only in the cells that no sibling contains.
            for sibling in children(node / FAN_OUT, level).filter(|&sibling| sibling != node) {
                delta.remove(&level[sibling]);
            }
            node /= FAN_OUT;
        }
        top[node].flip_owned(delta);
        if self.levels[0][leaf].is_empty() {
            self.levels[0][leaf] = Cells::default();
            self.leaf_of.remove(&subscriber);
            self.vacant.push(leaf);
        }
    }

    fn add_leaf(&mut self, subscriber: SubscriberId) -> usize {
        let leaf = self.vacant.pop().unwrap_or_else(|| self.grow());
        self.subscribers.resize(self.levels[0].len(), subscriber);
        self.subscribers[leaf] = subscriber;
        self.leaf_of.insert(subscriber, leaf);
        leaf
    }

    /// Adds an empty leaf and any ancestors that it needs. Returns the leaf's index.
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

    /// Appends the subscribers of `cell` to `found`.
    pub(crate) fn subscribers_of(&self, cell: u32, found: &mut Vec<SubscriberId>) {
        let narrow = |node: &Cells, (): &()| node.contains(cell).then_some(());
        self.search(self.levels.len() - 1, 0, &(), &narrow, &mut |subscriber, ()| {
            found.push(subscriber)
        });
    }

    /// Calls `visit` for each subscriber that wants any of `cells`, with the subset that it wants.
    /// The cells that `visit` adds to its last argument are left out of the rest of the search.
    pub(crate) fn visit_overlaps(
        &self,
        cells: &Cells,
        mut visit: impl FnMut(SubscriberId, Cells, &mut Cells),
    ) {
        let settled = RefCell::new(Cells::default());
        let narrow = |node: &Cells, sought: &Cells| {
            let (mut overlap, settled) = (sought.clone(), settled.borrow());
            overlap.keep(node);
            if !settled.is_empty() {
                overlap.remove(&settled);
            }
            (!overlap.is_empty()).then_some(overlap)
        };
        let mut found = |subscriber, overlap| visit(subscriber, overlap, &mut settled.borrow_mut());
        self.search(self.levels.len() - 1, 0, cells, &narrow, &mut found);
    }

    /// Returns the cells that any subscriber other than `excluded` wants.
    pub(crate) fn union_without(&self, excluded: SubscriberId) -> Cells {
        let Some(mut node) = self.leaf_of.get(&excluded).copied() else {
            return union(&self.levels[self.levels.len() - 1]);
        };
        // The siblings of the leaf and of its ancestors cover all the other leaves.
        let mut others = Cells::default();
        for level in &self.levels {
            let siblings = children(node / FAN_OUT, level).filter(|&sibling| sibling != node);
            siblings.for_each(|sibling| others.add(&level[sibling]));
            node /= FAN_OUT;
        }
        others
    }

    /// Searches the children of `parent`, which are at `level`. `narrow` returns the part of
    /// `sought` that a node contains, and `found` is called for each leaf that contains some part.
    fn search<T>(
        &self,
        level: usize,
        parent: usize,
        sought: &T,
        narrow: &impl Fn(&Cells, &T) -> Option<T>,
        found: &mut impl FnMut(SubscriberId, T),
    ) {
        let nodes = &self.levels[level];
        for node in children(parent, nodes).filter(|&node| !nodes[node].is_empty()) {
            match narrow(&nodes[node], sought) {
                Some(part) if level == 0 => found(self.subscribers[node], part),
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
