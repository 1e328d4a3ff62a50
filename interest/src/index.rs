//! An index over the interest of many subscribers, which finds the subscribers that want a message.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;

use crate::union_tree::{SubscriberId, UnionTree};
use crate::{Address, Cells, Topic};

/// The number of cached lookups, over all topics, above which `Index::trim` clears the cache. Each
/// takes about 10 to 20 bytes, depending on how full its hash table is.
const MAX_CACHED_LOOKUPS: usize = 400_000;
/// The number of members, summed over all cached audiences, above which `Index::trim` clears the
/// cache. Each takes 8 bytes.
const MAX_CACHED_MEMBERS: usize = 250_000;

/// A handle to the set of subscribers that want a message. Two audiences are equal exactly when
/// they have the same members, so a router compares them to find consecutive messages with the same
/// recipients.
///
/// An audience is valid until the index next changes or is [trimmed](Index::trim).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Audience(u32);

impl Audience {
    /// The audience with no members.
    pub const NOBODY: Self = Self(0);
}

/// The interest of every subscriber. The cost of a lookup grows with the number of subscribers that
/// want the message, and only logarithmically with the number of others. The results of lookups are
/// cached.
#[derive(Debug, Default)]
pub struct Index {
    topics: HashMap<Topic, TopicEntry>,
    topics_of: HashMap<SubscriberId, BTreeSet<Topic>>,
    audiences: Audiences,
    /// The total number of cached lookups over all topics.
    cached: usize,
    last_lookup: Option<(Topic, u32, Audience)>,
}

#[derive(Debug, Default)]
struct TopicEntry {
    tree: UnionTree,
    /// The cached audience of each cell that has been looked up or precomputed. Topics with no
    /// subscribers of their own share the cache of [`Topic::EVERY`].
    cached: HashMap<u32, Audience>,
    /// The size of `cached` when `cells_to_precompute` last considered filling the cache.
    last_precompute_check: usize,
}

impl TopicEntry {
    fn clear_cache(&mut self) {
        (self.cached, self.last_precompute_check) = (HashMap::default(), 0);
    }

    /// Returns the subscribed cells that are not yet cached, if they are few enough, compared with
    /// the cells already looked up, that computing them all is worthwhile. This is reconsidered
    /// each time the cache doubles in size. Otherwise returns no cells.
    fn cells_to_precompute(&mut self) -> Vec<u32> {
        const MIN_LOOKUPS: usize = 1024;
        const MAX_CELLS_PER_LOOKUP: usize = 32;
        let cached = self.cached.len();
        if cached < MIN_LOOKUPS.max(2 * self.last_precompute_check) {
            return Vec::new();
        }
        self.last_precompute_check = cached;
        let subscribed = || self.tree.leaves().map(|(_, cells)| cells);
        if subscribed().map(Cells::len).sum::<u64>()
            > (MAX_CACHED_LOOKUPS / 2).min(MAX_CELLS_PER_LOOKUP * cached) as u64
        {
            return Vec::new();
        }
        subscribed()
            .flat_map(|cells| cells.ranges().flatten())
            .filter(|cell| !self.cached.contains_key(cell))
            .collect()
    }
}

impl Index {
    /// Changes one subscriber's cells in one topic: each cell of `delta` switches between wanted
    /// and unwanted.
    pub fn flip(&mut self, subscriber: SubscriberId, topic: Topic, delta: Cells) {
        if delta.is_empty() {
            return;
        }
        let entry = self.topics.entry(topic).or_default();
        self.cached -= entry.cached.len();
        // Remove the changed cells from the cache one by one only if they are fewer than its
        // entries. A delta can hold billions of cells.
        if delta.len() < entry.cached.len() as u64 {
            delta.ranges().flatten().for_each(|cell| _ = entry.cached.remove(&cell));
        } else {
            entry.clear_cache();
        }
        entry.tree.flip(subscriber, delta);
        self.last_lookup = None;

        let subscribed = self.topics_of.entry(subscriber).or_default();
        if entry.tree.interest_of(subscriber).is_some() {
            subscribed.insert(topic);
        } else if subscribed.remove(&topic) && subscribed.is_empty() {
            self.topics_of.remove(&subscriber);
        }
        if entry.tree.is_empty() {
            self.topics.remove(&topic);
        } else {
            self.cached += entry.cached.len();
        }
        // The subscribers to `Topic::EVERY` are part of every topic's cached audiences. An empty
        // index is cleared to free the audiences that it no longer needs.
        if topic == Topic::EVERY || self.topics.is_empty() {
            self.clear_cache();
        }
    }

    /// Returns the topics that have at least one subscriber.
    pub fn topics(&self) -> impl Iterator<Item = Topic> {
        self.topics.keys().copied()
    }

    /// Returns each topic that `subscriber` wants, with the wanted cells.
    pub fn interest_of(&self, subscriber: SubscriberId) -> impl Iterator<Item = (Topic, &Cells)> {
        let topics = self.topics_of.get(&subscriber).into_iter().flatten();
        topics.filter_map(move |topic| {
            Some((*topic, self.topics[topic].tree.interest_of(subscriber)?))
        })
    }

    /// Returns each subscriber of `topic`, with its cells. [`Topic::EVERY`] is treated as an
    /// ordinary topic here, not as a wildcard.
    pub fn subscribers(&self, topic: Topic) -> impl Iterator<Item = (SubscriberId, &Cells)> {
        self.topics.get(&topic).into_iter().flat_map(|entry| entry.tree.leaves())
    }

    /// Returns each subscriber that wants any of `cells`, with the subset that it wants.
    /// [`Topic::EVERY`] is treated as an ordinary topic here, not as a wildcard.
    pub fn overlaps(&self, topic: Topic, cells: &Cells) -> Vec<(SubscriberId, Cells)> {
        let mut found = Vec::new();
        self.visit_overlaps(topic, cells, |subscriber, part, _| found.push((subscriber, part)));
        found
    }

    /// Like [`overlaps`](Self::overlaps), but calls `visit` for each subscriber. The cells that
    /// `visit` adds to its last argument are left out of the rest of the search.
    pub fn visit_overlaps(
        &self,
        topic: Topic,
        cells: &Cells,
        visit: impl FnMut(SubscriberId, Cells, &mut Cells),
    ) {
        if let Some(entry) = self.topics.get(&topic) {
            entry.tree.visit_overlaps(cells, visit);
        }
    }

    /// Returns the cells of `topic` that any subscriber other than `excluded` wants.
    /// [`Topic::EVERY`] is treated as an ordinary topic here, not as a wildcard.
    pub fn union_without(&self, topic: Topic, excluded: SubscriberId) -> Cells {
        self.topics.get(&topic).map(|entry| entry.tree.union_without(excluded)).unwrap_or_default()
    }

    /// Returns the subscribers that want a message sent to this cell of `topic`, including those
    /// that subscribe to the cell through [`Topic::EVERY`].
    #[inline]
    pub fn audience(&mut self, topic: Topic, cell: u32) -> Audience {
        if let Some((last_topic, last_cell, audience)) = self.last_lookup
            && (last_topic, last_cell) == (topic, cell)
        {
            return audience;
        }
        let audience = match self.topics.get(&topic).or_else(|| self.topics.get(&Topic::EVERY)) {
            None => Audience::NOBODY,
            Some(entry) => match entry.cached.get(&cell) {
                Some(&audience) => audience,
                None => self.lookup_uncached(topic, cell),
            },
        };
        self.last_lookup = Some((topic, cell, audience));
        audience
    }

    /// Returns the subscribers that want a message sent to any cell of `address`.
    #[inline]
    pub fn audience_of(&mut self, address: Address<'_>) -> Audience {
        let first = self.audience(address.topic(), address.cell());
        self.widen(first, address.topic(), address.more_cells().iter().copied())
    }

    /// Returns the union of `audience` and the subscribers of any of `cells`.
    #[inline]
    pub fn widen(
        &mut self,
        audience: Audience,
        topic: Topic,
        cells: impl Iterator<Item = u32>,
    ) -> Audience {
        cells.fold(audience, |so_far, cell| {
            let next = self.audience(topic, cell);
            self.audiences.union(so_far, next)
        })
    }

    /// Returns the subscribers in `audience`, in ascending order.
    #[inline]
    pub fn members(&self, audience: Audience) -> &[SubscriberId] {
        self.audiences.members(audience)
    }

    /// Clears the cache if it has outgrown its limits. That invalidates every [`Audience`], so call
    /// this regularly, but only when none is in use.
    #[inline]
    pub fn trim(&mut self) {
        if self.cached > MAX_CACHED_LOOKUPS || self.audiences.total_members > MAX_CACHED_MEMBERS {
            self.clear_cache();
        }
    }

    #[cold]
    fn clear_cache(&mut self) {
        self.topics.values_mut().for_each(TopicEntry::clear_cache);
        self.audiences = Audiences::default();
        self.cached = 0;
        self.last_lookup = None;
    }

    /// Handles a cache miss, and may precompute the audiences of the topic's other cells as well.
    /// Precomputing pays because, in a large scattered set of cells, lookups are far cheaper in
    /// ascending order than in the random order in which messages arrive.
    #[cold]
    fn lookup_uncached(&mut self, topic: Topic, cell: u32) -> Audience {
        let audience = self.compute_and_cache(topic, cell);
        // Precomputing adds at most half of `MAX_CACHED_LOOKUPS`. Starting below the other half
        // keeps the total within that limit, beyond which `trim` would discard the work.
        if self.cached < MAX_CACHED_LOOKUPS / 2 {
            let others = self.topics.get_mut(&topic).map(TopicEntry::cells_to_precompute);
            others.into_iter().flatten().for_each(|cell| _ = self.compute_and_cache(topic, cell));
        }
        audience
    }

    fn compute_and_cache(&mut self, topic: Topic, cell: u32) -> Audience {
        for entry in [topic, Topic::EVERY].iter().filter_map(|topic| self.topics.get(topic)) {
            entry.tree.subscribers_of(cell, &mut self.audiences.scratch);
        }
        let audience = self.audiences.intern_scratch();
        let cache_topic = if self.topics.contains_key(&topic) { topic } else { Topic::EVERY };
        if let Some(entry) = self.topics.get_mut(&cache_topic) {
            self.cached += usize::from(entry.cached.insert(cell, audience).is_none());
        }
        audience
    }
}

/// Interns the distinct sets of subscribers that lookups have returned.
#[derive(Debug, Default)]
struct Audiences {
    /// `Audience(n)` is `lists[n - 1]`.
    lists: Vec<Arc<[SubscriberId]>>,
    by_members: HashMap<Arc<[SubscriberId]>, Audience>,
    total_members: usize,
    /// A scratch buffer in which a set is built, so that finding an already interned set does not
    /// allocate.
    scratch: Vec<SubscriberId>,
}

impl Audiences {
    #[inline]
    fn members(&self, audience: Audience) -> &[SubscriberId] {
        audience.0.checked_sub(1).map_or(&[], |at| &self.lists[at as usize])
    }

    fn union(&mut self, a: Audience, b: Audience) -> Audience {
        if a == b || b == Audience::NOBODY {
            return a;
        }
        let mut scratch = std::mem::take(&mut self.scratch);
        scratch.extend(self.members(a).iter().chain(self.members(b)));
        self.scratch = scratch;
        self.intern_scratch()
    }

    fn intern_scratch(&mut self) -> Audience {
        self.scratch.sort_unstable();
        self.scratch.dedup();
        let audience = match self.by_members.get(self.scratch.as_slice()) {
            _ if self.scratch.is_empty() => Audience::NOBODY,
            Some(&known) => known,
            None => {
                let list: Arc<[SubscriberId]> = self.scratch.as_slice().into();
                self.total_members += list.len();
                self.lists.push(Arc::clone(&list));
                let audience = Audience(self.lists.len() as u32);
                self.by_members.insert(list, audience);
                audience
            }
        };
        self.scratch.clear();
        audience
    }
}
