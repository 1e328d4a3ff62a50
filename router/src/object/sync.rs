//! Finding out when a sink's interest is in force at every sender.
//!
//! A sync travels against the data, behind the interest, and is answered once every source that
//! reaches the sink has answered in turn. A new sink's snapshot is synced the same way, and each
//! source is closed to it until it has answered. So a `Joined` is never followed by a stream with
//! holes in it.

use std::collections::VecDeque;

use fedmesh_proto::{Order, Signal};

use super::standing::Stage;
use super::{ClientId, Router};

const ORDERS: [Order; 2] = [Order::AtOnce, Order::BehindData];

/// A client's syncs of each order.
#[derive(Debug, Default)]
pub(super) struct Syncs {
    as_sink: [Asking; 2],
    as_source: [Asked; 2],
}

/// One sync runs at a time. Answers are cumulative, so of the later ones only the last matters.
#[derive(Debug, Default)]
struct Asking {
    running: Option<Goal>,
    unanswered_sources: usize,
    next: Option<u64>,
}

#[derive(Clone, Copy, Debug)]
enum Goal {
    Answer(u64),
    Admit,
}

#[derive(Debug, Default)]
struct Asked {
    last: u64,
    answered: u64,
    has_news: bool,
    /// Each sink that waits, with the answer that it needs. They ascend.
    waiting: VecDeque<(u64, ClientId)>,
}

impl Syncs {
    pub(super) fn note_told(&mut self) {
        self.as_source.iter_mut().for_each(|asked| asked.has_news = true);
    }

    pub(super) fn is_awaited(&self) -> bool {
        self.as_source.iter().any(|asked| !asked.waiting.is_empty())
    }

    pub(super) fn answers(&self) -> u64 {
        self.as_source.iter().map(|asked| asked.answered).sum()
    }
}

impl Router {
    /// Moves a sink on after a delta to its interest.
    pub(super) fn advance_stage(&mut self, sink: ClientId, delta_is_empty: bool) {
        let client = &mut self.clients[sink];
        let hears_presence = client.federate.is_none() || !delta_is_empty;
        if client.stage == Stage::AwaitingSnapshot {
            client.stage = Stage::Live;
            let closed =
                if delta_is_empty { Vec::new() } else { self.ask_sources(sink, Order::BehindData) };
            self.clients[sink].closed_sources.extend(&closed);
            if hears_presence {
                self.start_presence(sink);
            }
            self.run(sink, Order::BehindData, Goal::Admit, closed.len());
        } else if client.stage == Stage::Live && hears_presence {
            self.start_presence(sink);
        }
    }

    fn admit(&mut self, sink: ClientId) {
        if let client = &mut self.clients[sink]
            && client.federate.is_none()
        {
            client.link.send_in_order(&Signal::Ready);
        }
        ORDERS.into_iter().for_each(|order| self.start_next(sink, order));
    }

    pub(super) fn on_sync(&mut self, sink: ClientId, order: Order, id: u64) {
        self.clients[sink].syncs.as_sink[order as usize].next = Some(id);
        self.start_next(sink, order);
    }

    fn start_next(&mut self, sink: ClientId, order: Order) {
        let client = &mut self.clients[sink];
        let is_admitted = client.is_admitted();
        let asking = &mut client.syncs.as_sink[order as usize];
        if let Some(id) = asking.next.take_if(|_| is_admitted && asking.running.is_none()) {
            let unanswered_sources = self.ask_sources(sink, order).len();
            self.run(sink, order, Goal::Answer(id), unanswered_sources);
        }
    }

    /// Gives the sources whose answers the sink must wait for.
    fn ask_sources(&mut self, sink: ClientId, order: Order) -> Vec<ClientId> {
        let mut sources = self.clients.ids();
        sources
            .retain(|&source| self.clients.passes(source, sink) && self.ask(source, order, sink));
        sources
    }

    fn run(&mut self, sink: ClientId, order: Order, goal: Goal, unanswered_sources: usize) {
        let asking = &mut self.clients[sink].syncs.as_sink[order as usize];
        (asking.running, asking.unanswered_sources) = (Some(goal), unanswered_sources);
        self.finish_if_answered(sink, order);
    }

    /// Tells whether the sink must wait for this source.
    fn ask(&mut self, source: ClientId, order: Order, sink: ClientId) -> bool {
        let client = &mut self.clients[source];
        // A federate that has been told nothing new has nothing to confirm. Behind a router, the
        // same interest may still be on its way, for another sink.
        let has_news = std::mem::take(&mut client.syncs.as_source[order as usize].has_news);
        // A subscriber that merges two networks needs to know of what the federate has queued.
        let is_barrier = client.is_redundant && order == Order::BehindData;
        if has_news || is_barrier || client.federate.is_none() {
            let client = self.clients.touch(source);
            let asked = &mut client.syncs.as_source[order as usize];
            asked.last += 1;
            client.link.sync(order, asked.last);
        }
        let asked = &mut self.clients[source].syncs.as_source[order as usize];
        let must_wait = asked.answered < asked.last;
        asked.waiting.extend(must_wait.then_some((asked.last, sink)));
        must_wait
    }

    pub(super) fn on_synced(&mut self, source: ClientId, order: Order, id: u64) {
        let asked = &mut self.clients[source].syncs.as_source[order as usize];
        asked.answered = id.clamp(asked.answered, asked.last);
        let satisfied = asked.waiting.partition_point(|&(needed, _)| needed <= asked.answered);
        for (_, sink) in asked.waiting.drain(..satisfied).collect::<Vec<_>>() {
            self.clients[sink].syncs.as_sink[order as usize].unanswered_sources -= 1;
            if order == Order::BehindData && self.clients[sink].closed_sources.remove(&source) {
                self.introduce(sink, Some(source));
            }
            self.finish_if_answered(sink, order);
        }
    }

    fn finish_if_answered(&mut self, sink: ClientId, order: Order) {
        let client = self.clients.touch(sink);
        let asking = &mut client.syncs.as_sink[order as usize];
        let is_answered = asking.unanswered_sources == 0;
        match asking.running.take_if(|_| is_answered) {
            Some(Goal::Admit) => self.admit(sink),
            Some(Goal::Answer(id)) => {
                client.link.synced(order, id);
                match client.link.check_overflow() {
                    Ok(()) => self.start_next(sink, order),
                    Err(closure) => self.doom(sink, closure),
                }
            }
            None => {}
        }
    }

    /// A client that goes waits for nobody, and nobody waits for it.
    pub(super) fn forget_syncs(&mut self, id: ClientId) {
        // With no flags it is nobody's source, so the syncs that start from here on leave it out.
        self.clients[id].flags = fedmesh_proto::Flags::default();
        for order in ORDERS {
            if self.clients[id].syncs.as_sink[order as usize].running.is_some() {
                for source in self.clients.ids() {
                    let asked = &mut self.clients[source].syncs.as_source[order as usize];
                    asked.waiting.retain(|&(_, sink)| sink != id);
                }
            }
            self.on_synced(id, order, u64::MAX);
        }
    }
}
