//! A waker for each pipe, so that one task can serve thousands and poll only those with news.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Wake, Waker};

use parking_lot::Mutex;

use crate::node::LinkId;

/// The links whose pipes have news.
#[derive(Clone, Debug, Default)]
pub(super) struct Woken(Arc<Mutex<List>>);

#[derive(Debug, Default)]
struct List {
    links: Vec<LinkId>,
    task: Option<Waker>,
}

impl Woken {
    /// Swaps the list for the empty `links`. The next link that is woken wakes `task`.
    pub(super) fn take(&self, links: &mut Vec<LinkId>, task: &Waker) {
        let mut list = self.0.lock();
        std::mem::swap(&mut list.links, links);
        if !list.task.as_ref().is_some_and(|known| known.will_wake(task)) {
            list.task = Some(task.clone());
        }
    }

    pub(super) fn alarm(&self, link: LinkId) -> Alarm {
        let bell = Arc::new(Bell { link, is_listed: AtomicBool::new(false), woken: self.clone() });
        Alarm { waker: Arc::clone(&bell).into(), bell }
    }
}

/// One pipe's waker.
#[derive(Debug)]
pub(super) struct Alarm {
    pub(super) waker: Waker,
    bell: Arc<Bell>,
}

impl Alarm {
    /// Call this before polling the pipe, so that later news lists it again.
    pub(super) fn reset(&self) {
        self.bell.is_listed.swap(false, Ordering::AcqRel);
    }
}

#[derive(Debug)]
struct Bell {
    link: LinkId,
    is_listed: AtomicBool,
    woken: Woken,
}

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if !self.is_listed.swap(true, Ordering::AcqRel) {
            let mut list = self.woken.0.lock();
            list.links.push(self.link);
            if let (1, Some(task)) = (list.links.len(), &list.task) {
                task.wake_by_ref();
            }
        }
    }
}
