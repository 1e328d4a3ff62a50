//! Decides which of the plan's links to dial, and when.

use std::time::{Duration, Instant};

use fedmesh_pipes::{Closure, Reason, Url};
use fedmesh_proto::{Backoff, Because, Hello};

use super::{LinkId, Node};
use crate::LinkUsage;

/// Identifies one attempt to dial. Ids are never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DialId(u64);

/// An attempt to dial another router. The code that drives the [`Node`] makes the attempt, and
/// reports the result with [`Node::admit`] or [`Node::dial_failed`].
#[derive(Clone, Debug)]
pub struct Dial {
    /// The attempt's id.
    pub id: DialId,
    /// How long to wait before dialling.
    pub pause: Duration,
    /// Where the peer listens.
    pub url: Url,
    /// The hello to send to the peer.
    pub hello: Hello,
}

/// The state of one of the plan's links.
#[derive(Debug)]
pub(super) struct PlannedLinkState {
    pub(super) link: Option<LinkId>,
    /// Why the link ended or the last attempt to dial failed. It is cleared when the link comes up.
    pub(super) fault: Option<Closure>,
    /// When the link was added to the plan.
    planned_at: Instant,
    /// When the link last came up.
    linked_at: Option<Instant>,
    attempt: Option<DialId>,
    backoff: Backoff,
}

impl PlannedLinkState {
    pub(super) fn new(now: Instant) -> Self {
        let backoff = Backoff::default();
        Self { link: None, fault: None, planned_at: now, linked_at: None, attempt: None, backoff }
    }

    /// Records that the link is up. Returns the earlier link that it replaces, if that is still
    /// open.
    pub(super) fn mark_up(&mut self, id: LinkId, now: Instant) -> Option<LinkId> {
        (self.fault, self.attempt, self.linked_at) = (None, None, Some(now));
        self.link.replace(id)
    }

    fn is_up_or_dialling(&self) -> bool {
        self.link.is_some() || self.attempt.is_some()
    }
}

impl Node {
    /// Removes and returns the next queued attempt to dial, if there is one.
    pub fn next_dial(&mut self) -> Option<Dial> {
        self.dials.pop_front()
    }

    /// Returns the index of the planned link that an attempt is for, or `None` if a reload has
    /// cancelled the attempt.
    pub(super) fn dialled_link(&self, id: DialId) -> Option<usize> {
        self.planned.iter().position(|planned| planned.attempt == Some(id))
    }

    /// Queues an attempt for each link that this router must dial, and that is neither up nor being
    /// dialled. Of a preferred link and its standby, only the preferred link is dialled, and only
    /// if both are idle.
    pub(super) fn dial_idle_links(&mut self) {
        for index in 0..self.planned.len() {
            let (link, pair) = (&self.plan.links[index], [index, self.plan.fallback(index)]);
            let is_idle = pair.iter().all(|&index| !self.planned[index].is_up_or_dialling());
            if link.end.flags.persistent && link.usage != LinkUsage::Standby && is_idle {
                self.dial(index, Duration::ZERO);
            }
        }
    }

    /// Closes a standby link, or cancels its attempt to dial, if its preferred link is up or being
    /// dialled. Both can be in use after a reload has turned two independent links into a pair.
    pub(super) fn keep_one_of_each_pair(&mut self) {
        for index in 0..self.plan.links.len() {
            let (link, preferred) = (&self.plan.links[index], self.plan.fallback(index));
            let is_dialled_standby = link.end.flags.persistent && link.usage == LinkUsage::Standby;
            if is_dialled_standby
                && preferred != index
                && self.planned[preferred].is_up_or_dialling()
            {
                let standby = &mut self.planned[index];
                let closure = Reason::Shutdown.because("the link has become a standby");
                standby.attempt = None;
                if let Some(id) = standby.link.take() {
                    self.schedule_close(id, closure);
                }
            }
        }
    }

    /// Cancels the queued attempts for links that the new plan has removed. Closing such a link
    /// queued an attempt to dial it again.
    pub(super) fn forget_obsolete_dials(&mut self) {
        let planned = &self.planned;
        self.dials.retain(|dial| planned.iter().any(|planned| planned.attempt == Some(dial.id)));
    }

    fn dial(&mut self, index: usize, pause: Duration) {
        self.attempts += 1;
        let (id, url) = (DialId(self.attempts), self.plan.links[index].url.clone());
        self.planned[index].attempt = Some(id);
        self.dials.push_back(Dial { id, pause, url, hello: self.hello(Some(index)) });
    }

    /// Records why an attempt failed, and schedules the next. Does nothing if a reload has
    /// cancelled the attempt.
    pub fn dial_failed(&mut self, id: DialId, fault: Closure, now: Instant) {
        let Some(index) = self.dialled_link(id) else { return };
        let (link, planned) = (&self.plan.links[index], &mut self.planned[index]);
        let (peer, url) = (&link.peer, &link.url);
        match fault.reason {
            // Do not log the same fault again on every retry.
            _ if planned.fault.as_ref() == Some(&fault) => {}
            // Routers start in any order, so a peer that is not listening yet needs no warning.
            Reason::Lost => {
                tracing::debug!("cannot reach router {peer} at {url}: {}", fault.detail)
            }
            _ => tracing::warn!("cannot link to router {peer} at {url}: {fault}"),
        }
        (planned.fault, planned.attempt) = (Some(fault), None);
        self.dial_again(index, now);
    }

    pub(super) fn link_ended(&mut self, index: usize, closure: Closure, now: Instant) {
        let planned = &mut self.planned[index];
        (planned.link, planned.fault) = (None, Some(closure));
        planned.backoff.note_link(planned.linked_at.map_or(Duration::ZERO, |since| now - since));
        if self.plan.links[index].end.flags.persistent {
            self.dial_again(index, now);
        }
    }

    /// Schedules the next attempt after the link with the index `failed` has failed. A preferred
    /// link and its standby are tried alternately, with a pause after both have failed. The
    /// exception is a new preferred link that has never been up, which is retried alone for
    /// `dead_after`.
    fn dial_again(&mut self, failed: usize, now: Instant) {
        let planned = &mut self.planned[failed];
        // After start-up, or a reload that adds the link, keep dialling the preferred parent for
        // `dead_after`, so that a parent which starts late does not lose its children to the
        // standby.
        let has_head_start = planned.linked_at.is_none()
            && self.plan.links[failed].usage == LinkUsage::Preferred
            && now - planned.planned_at < self.plan.limits.dead_after;
        let next = if has_head_start { failed } else { self.plan.fallback(failed) };
        let is_next_standby = next != failed && self.plan.links[next].usage == LinkUsage::Standby;
        let pause = if is_next_standby { Duration::ZERO } else { planned.backoff.next_pause() };
        self.dial(next, pause);
    }
}
