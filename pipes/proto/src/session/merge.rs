//! One stream of events out of two networks that each carry every message.
//!
//! Sequence numbers show a repeat, but not a gap, since nobody is sent everything. So a path on
//! which a sender has just joined is *on trial*: it may be ahead of the other, and what it brings
//! is held back. It becomes *whole* once nothing from before its start can still be due:
//!
//! - its first message is no later than the next that could be handed over, or
//! - a *barrier* has come back on the other path. That is a sync in step with the data, asked for
//!   after the trial began, so all that the sender had sent by then lies before it.
//!
//! A sender is present for as long as one of its paths is whole.

use std::collections::{BTreeSet, VecDeque};

use bytes::Bytes;
use foldhash::{HashMap, HashSet};

use super::senders::{MOST_ABSENT, Senders};
use super::{MOST_PATHS, PathId};
use crate::{Delivery, Event, FederateId, Member, Message, Reason};

/// The most that is held back, over all senders. It covers the full queues of many hops.
const MOST_HELD_BYTES: usize = 128 * 1024 * 1024;

/// What one path tells of one sender, in order.
#[derive(Debug)]
enum News {
    Joined,
    Left(Reason),
    Message(u64, Message),
}

impl News {
    fn bytes(&self) -> usize {
        let message_bytes = |message: &Message| {
            let address = message.address();
            message.payload.len() + 4 * address.more_cells().len() + address.region_bytes().len()
        };
        size_of::<Self>()
            + if let Self::Message(_, message) = self { message_bytes(message) } else { 0 }
    }
}

#[derive(Debug, Default)]
enum Standing {
    #[default]
    Absent,
    OnTrial(Trial),
    Whole,
}

#[derive(Debug)]
struct Trial {
    /// The barrier on the other path that ends it.
    barrier: u64,
    held: VecDeque<News>,
}

impl Trial {
    fn first_sequence(&self) -> Option<u64> {
        if let Some(News::Message(sequence, _)) = self.held.front() {
            Some(*sequence)
        } else {
            None
        }
    }
}

#[derive(Debug)]
struct Sender {
    federate: Member,
    paths: [Standing; MOST_PATHS],
}

impl Sender {
    fn is_whole(&self, path: PathId) -> bool {
        matches!(self.paths[path], Standing::Whole)
    }
}

#[derive(Debug, Default)]
pub(super) struct Merge {
    /// Those who are not absent from both paths.
    senders: HashMap<FederateId, Sender>,
    on_trial: BTreeSet<(PathId, FederateId)>,
    /// What has been handed over, from either path.
    ledger: Senders,
    /// Those who said goodbye, oldest first. The slower path may have yet to tell of them at all.
    done: (HashSet<FederateId>, VecDeque<FederateId>),
    pub(super) barriers_wanted: [u64; MOST_PATHS],
    barriers_reached: [u64; MOST_PATHS],
    held_bytes: usize,
    /// News that was held back, and is now to be taken as if it had just come.
    replay: VecDeque<(PathId, News)>,
}

fn other(path: PathId) -> PathId {
    1 - path
}

impl Merge {
    pub(super) fn is_redundant(&self, id: FederateId) -> bool {
        self.senders.get(&id).is_some_and(|sender| sender.is_whole(0) && sender.is_whole(1))
    }

    pub(super) fn on_joined(&mut self, path: PathId, federate: Member, out: &mut VecDeque<Event>) {
        let id = federate.id;
        if !self.done.0.contains(&id) {
            self.senders.entry(id).or_insert(Sender { federate, paths: Default::default() });
            self.take(id, path, News::Joined, out);
        }
    }

    pub(super) fn on_left(
        &mut self,
        path: PathId,
        id: FederateId,
        reason: Reason,
        out: &mut VecDeque<Event>,
    ) {
        self.take(id, path, News::Left(reason), out);
    }

    pub(super) fn on_message(
        &mut self,
        path: PathId,
        sequence: u64,
        message: Message,
        out: &mut VecDeque<Event>,
    ) {
        if message.delivery == Delivery::Reliable {
            self.take(message.sender, path, News::Message(sequence, message), out);
        } else {
            self.hand_over(sequence, message, out);
        }
    }

    pub(super) fn on_barrier(&mut self, path: PathId, id: u64, out: &mut VecDeque<Event>) {
        self.barriers_reached[path] = id.max(self.barriers_reached[path]);
        let waiting = self.on_trial.iter().filter(|(tried, _)| *tried == other(path));
        for id in waiting.map(|&(_, id)| id).collect::<Vec<_>>() {
            self.settle(id, out);
        }
    }

    fn hand_over(&mut self, sequence: u64, message: Message, out: &mut VecDeque<Event>) {
        if self.ledger.admit(message.sender, message.topic, message.delivery, sequence) {
            out.push_back(Event::Message(message));
        }
    }

    fn take(&mut self, id: FederateId, path: PathId, news: News, out: &mut VecDeque<Event>) {
        let is_message = matches!(news, News::Message(..));
        self.apply(id, path, news, out);
        if !is_message || !self.on_trial.is_empty() {
            self.settle(id, out);
        }
    }

    /// Ends each of a sender's trials that can end, and replays what they held.
    fn settle(&mut self, id: FederateId, out: &mut VecDeque<Event>) {
        loop {
            if let Some(path) = (0..MOST_PATHS).find(|&path| self.has_passed(id, path)) {
                self.make_whole(id, path, out);
            } else if let Some((path, news)) = self.replay.pop_front() {
                self.apply(id, path, news, out);
            } else {
                break;
            }
        }
        if let Some([Standing::Absent, Standing::Absent]) = self.senders.get(&id).map(|s| &s.paths)
        {
            self.senders.remove(&id);
        }
    }

    fn apply(&mut self, id: FederateId, path: PathId, news: News, out: &mut VecDeque<Event>) {
        let Some(sender) = self.senders.get_mut(&id) else { return };
        match (&mut sender.paths[path], news) {
            (Standing::Whole, News::Message(sequence, message)) => {
                self.hand_over(sequence, message, out)
            }
            (Standing::Whole, News::Left(Reason::Done)) => {
                out.push_back(Event::Left(sender.federate.clone(), Reason::Done));
                self.note_done(id);
            }
            (Standing::Whole, News::Left(reason)) => {
                sender.paths[path] = Standing::Absent;
                if !sender.is_whole(other(path)) {
                    out.push_back(Event::Left(sender.federate.clone(), reason));
                }
            }
            (Standing::Absent, News::Joined) => self.start_trial(id, path),
            // So what a trial holds begins with a message, or is a goodbye and no more.
            (Standing::OnTrial(trial), News::Left(reason))
                if trial.held.is_empty() && reason != Reason::Done =>
            {
                self.set(id, path, Standing::Absent);
            }
            (Standing::OnTrial(trial), _)
                if matches!(trial.held.back(), Some(News::Left(Reason::Done))) => {}
            (Standing::OnTrial(trial), mut news) => {
                // Its own copy, so that it keeps no bundle alive.
                if let News::Message(_, message) = &mut news {
                    message.payload = Bytes::copy_from_slice(&message.payload);
                }
                self.held_bytes += news.bytes();
                trial.held.push_back(news);
                if self.held_bytes > MOST_HELD_BYTES {
                    self.cut_trial_short(id, path, out);
                }
            }
            (Standing::Whole, News::Joined) | (Standing::Absent, _) => {}
        }
    }

    fn has_passed(&mut self, id: FederateId, path: PathId) -> bool {
        let Some(Sender { paths, .. }) = self.senders.get(&id) else { return false };
        let Standing::OnTrial(trial) = &paths[path] else { return false };
        let rival = match &paths[other(path)] {
            Standing::OnTrial(rival) => rival.first_sequence(),
            Standing::Absent | Standing::Whole => None,
        };
        match (trial.first_sequence(), rival) {
            (Some(first), _) if first <= self.ledger.last_reliable(id) + 1 => true,
            // With both on trial, the one that reaches further back goes first.
            (first, Some(rival)) => first.is_some_and(|first| first <= rival),
            // What came before the barrier must also have been taken.
            (_, None) => {
                self.barriers_reached[other(path)] >= trial.barrier
                    && self.replay.iter().all(|&(replayed, _)| replayed == path)
            }
        }
    }

    fn start_trial(&mut self, id: FederateId, path: PathId) {
        self.barriers_wanted[other(path)] += 1;
        let barrier = self.barriers_wanted[other(path)];
        self.set(id, path, Standing::OnTrial(Trial { barrier, held: VecDeque::new() }));
    }

    fn make_whole(&mut self, id: FederateId, path: PathId, out: &mut VecDeque<Event>) {
        let held = self.set(id, path, Standing::Whole);
        held.into_iter().rev().for_each(|news| self.replay.push_front((path, news)));
        let newcomer = self.senders.get(&id).filter(|sender| !sender.is_whole(other(path)));
        out.extend(newcomer.map(|sender| Event::Joined(sender.federate.clone())));
    }

    /// With too much held, a trial starts again if the other path has it all anyway. If not, the
    /// sender's stream begins here.
    #[cold]
    fn cut_trial_short(&mut self, id: FederateId, path: PathId, out: &mut VecDeque<Event>) {
        if !self.senders[&id].is_whole(other(path)) {
            return self.make_whole(id, path, out);
        }
        if !matches!(self.set(id, path, Standing::Absent).back(), Some(News::Left(_))) {
            self.start_trial(id, path);
        }
    }

    fn note_done(&mut self, id: FederateId) {
        (0..MOST_PATHS).for_each(|path| drop(self.set(id, path, Standing::Absent)));
        self.senders.remove(&id);
        let (all, by_age) = &mut self.done;
        all.insert(id);
        by_age.push_back(id);
        if by_age.len() > MOST_ABSENT
            && let Some(oldest) = by_age.pop_front()
        {
            all.remove(&oldest);
        }
    }

    /// Changes a path's standing, and gives what it held.
    fn set(&mut self, id: FederateId, path: PathId, standing: Standing) -> VecDeque<News> {
        let Some(sender) = self.senders.get_mut(&id) else { return VecDeque::new() };
        if matches!(standing, Standing::OnTrial(_)) {
            self.on_trial.insert((path, id));
        } else {
            self.on_trial.remove(&(path, id));
        }
        let Standing::OnTrial(Trial { held, .. }) =
            std::mem::replace(&mut sender.paths[path], standing)
        else {
            return VecDeque::new();
        };
        self.held_bytes -= held.iter().map(News::bytes).sum::<usize>();
        held
    }
}
