//! The interest of many clients, arranged to answer "who wants this message?".

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;

use crate::union_tree::{Holder, UnionTree};
use crate::{Address, Cells, Topic};

/// The most answers that are remembered, at about 10 bytes each.
const MOST_ANSWERS: usize = 400_000;
/// The most holders in all remembered audiences together, at 8 bytes each.
const MOST_MEMBERS: usize = 250_000;

/// A set of holders. Two audiences are equal exactly if their members are, so comparing them is
/// how a router finds a run of messages that all go the same way.
///
/// An audience is valid until the index next changes or is [trimmed](Index::trim).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Audience(u32);

impl Audience {
    /// The audience with no members.
    pub const NOBODY: Self = Self(0);
}

/// Every holder's interest. The cost of finding an audience follows the holders that want the
/// message, not those that exist, and a repeated question is answered from memory.
#[derive(Debug, Default)]
pub struct Index {
    topics: HashMap<Topic, TopicEntry>,
    topics_of: HashMap<Holder, BTreeSet<Topic>>,
    audiences: Audiences,
    /// How many answers all topics remember.
    answers: usize,
    last_answer: Option<(Topic, u32, Audience)>,
}

#[derive(Debug, Default)]
struct TopicEntry {
    tree: UnionTree,
    answers: HashMap<u32, Audience>,
    /// How many answers there were when it was last considered to work out all the others.
    considered_at: usize,
}

impl TopicEntry {
    fn forget_answers(&mut self) {
        (self.answers, self.considered_at) = (HashMap::default(), 0);
    }

    /// The wanted cells, once a fair share of them have been asked about one by one.
    fn cells_worth_answering(&mut self) -> Vec<u32> {
        const FEWEST_ANSWERS: usize = 1024;
        const CELLS_PER_ANSWER: usize = 32;
        let answers = self.answers.len();
        if answers < FEWEST_ANSWERS.max(2 * self.considered_at) {
            return Vec::new();
        }
        self.considered_at = answers;
        let held = || self.tree.leaves().map(|(_, cells)| cells);
        if held().map(Cells::len).sum::<u64>()
            > (MOST_ANSWERS / 2).min(CELLS_PER_ANSWER * answers) as u64
        {
            return Vec::new();
        }
        held()
            .flat_map(|cells| cells.ranges().flatten())
            .filter(|cell| !self.answers.contains_key(cell))
            .collect()
    }
}

impl Index {
    /// Applies a delta to one holder's interest in one topic.
    pub fn flip(&mut self, holder: Holder, topic: Topic, delta: Cells) {
        if delta.is_empty() {
            return;
        }
        let entry = self.topics.entry(topic).or_default();
        self.answers -= entry.answers.len();
        if delta.len() < entry.answers.len() as u64 {
            delta.ranges().flatten().for_each(|cell| _ = entry.answers.remove(&cell));
        } else {
            entry.forget_answers();
        }
        entry.tree.flip(holder, delta);
        self.last_answer = None;

        let held = self.topics_of.entry(holder).or_default();
        if entry.tree.held_by(holder).is_some() {
            held.insert(topic);
        } else if held.remove(&topic) && held.is_empty() {
            self.topics_of.remove(&holder);
        }
        if entry.tree.is_empty() {
            self.topics.remove(&topic);
        } else {
            self.answers += entry.answers.len();
        }
        if topic == Topic::EVERY || self.topics.is_empty() {
            self.forget_answers();
        }
    }

    /// The topics that anybody holds cells of.
    pub fn topics(&self) -> impl Iterator<Item = Topic> {
        self.topics.keys().copied()
    }

    /// One holder's interest.
    pub fn held_by(&self, holder: Holder) -> impl Iterator<Item = (Topic, &Cells)> {
        let topics = self.topics_of.get(&holder).into_iter().flatten();
        topics.filter_map(move |topic| Some((*topic, self.topics[topic].tree.held_by(holder)?)))
    }

    /// Each holder of any cells of a topic, with its cells.
    pub fn holders(&self, topic: Topic) -> impl Iterator<Item = (Holder, &Cells)> {
        self.topics.get(&topic).into_iter().flat_map(|entry| entry.tree.leaves())
    }

    /// Each holder of any of these cells, with those of them that it holds. Here [`Topic::EVERY`]
    /// is a topic like any other.
    pub fn overlaps(&self, topic: Topic, cells: &Cells) -> Vec<(Holder, Cells)> {
        self.topics.get(&topic).map_or_else(Vec::new, |entry| entry.tree.overlaps(cells))
    }

    /// Those who want a message in this cell.
    #[inline]
    pub fn audience(&mut self, topic: Topic, cell: u32) -> Audience {
        if let Some((last_topic, last_cell, audience)) = self.last_answer
            && (last_topic, last_cell) == (topic, cell)
        {
            return audience;
        }
        let audience = match self.topics.get(&topic).or_else(|| self.topics.get(&Topic::EVERY)) {
            None => Audience::NOBODY,
            Some(entry) => match entry.answers.get(&cell) {
                Some(&audience) => audience,
                None => self.search(topic, cell),
            },
        };
        self.last_answer = Some((topic, cell, audience));
        audience
    }

    /// Those who want a message in any cell of this address.
    #[inline]
    pub fn audience_of(&mut self, address: Address<'_>) -> Audience {
        let first = self.audience(address.topic(), address.cell());
        self.widen(first, address.topic(), address.more_cells().iter().copied())
    }

    /// `audience` together with those who want a message in any of `cells`.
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

    /// The holders in an audience, in ascending order.
    #[inline]
    pub fn members(&self, audience: Audience) -> &[Holder] {
        self.audiences.members(audience)
    }

    /// Bounds the memory of remembered answers. Call it whenever no [`Audience`] is in use.
    #[inline]
    pub fn trim(&mut self) {
        if self.answers > MOST_ANSWERS || self.audiences.total_members > MOST_MEMBERS {
            self.forget_answers();
        }
    }

    #[cold]
    fn forget_answers(&mut self) {
        self.topics.values_mut().for_each(TopicEntry::forget_answers);
        self.audiences = Audiences::default();
        self.answers = 0;
        self.last_answer = None;
    }

    /// In a large scattered set, a search is far cheaper in ascending than in random order.
    #[cold]
    fn search(&mut self, topic: Topic, cell: u32) -> Audience {
        let audience = self.work_out(topic, cell);
        if self.answers < MOST_ANSWERS / 2 {
            let others = self.topics.get_mut(&topic).map(TopicEntry::cells_worth_answering);
            others.into_iter().flatten().for_each(|cell| _ = self.work_out(topic, cell));
        }
        audience
    }

    fn work_out(&mut self, topic: Topic, cell: u32) -> Audience {
        for entry in [topic, Topic::EVERY].iter().filter_map(|topic| self.topics.get(topic)) {
            entry.tree.holders_of(cell, &mut self.audiences.draft);
        }
        let audience = self.audiences.intern_draft();
        let asked = if self.topics.contains_key(&topic) { topic } else { Topic::EVERY };
        if let Some(entry) = self.topics.get_mut(&asked) {
            self.answers += usize::from(entry.answers.insert(cell, audience).is_none());
        }
        audience
    }
}

/// Each distinct set of holders that has been an answer, stored once.
#[derive(Debug, Default)]
struct Audiences {
    /// `Audience(n)` is `lists[n - 1]`.
    lists: Vec<Arc<[Holder]>>,
    by_members: HashMap<Arc<[Holder]>, Audience>,
    total_members: usize,
    /// Where a set is put together, so that finding a known one allocates nothing.
    draft: Vec<Holder>,
}

impl Audiences {
    #[inline]
    fn members(&self, audience: Audience) -> &[Holder] {
        audience.0.checked_sub(1).map_or(&[], |at| &self.lists[at as usize])
    }

    fn union(&mut self, a: Audience, b: Audience) -> Audience {
        if a == b || b == Audience::NOBODY {
            return a;
        }
        let mut draft = std::mem::take(&mut self.draft);
        draft.extend(self.members(a).iter().chain(self.members(b)));
        self.draft = draft;
        self.intern_draft()
    }

    fn intern_draft(&mut self) -> Audience {
        self.draft.sort_unstable();
        self.draft.dedup();
        let audience = match self.by_members.get(self.draft.as_slice()) {
            _ if self.draft.is_empty() => Audience::NOBODY,
            Some(&known) => known,
            None => {
                let list: Arc<[Holder]> = self.draft.as_slice().into();
                self.total_members += list.len();
                self.lists.push(Arc::clone(&list));
                let audience = Audience(self.lists.len() as u32);
                self.by_members.insert(list, audience);
                audience
            }
        };
        self.draft.clear();
        audience
    }
}
