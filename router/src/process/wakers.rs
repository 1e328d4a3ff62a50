//! A waker for each pipe, so that one task can serve thousands of pipes and poll only those that
//! are ready.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Wake, Waker};

use parking_lot::Mutex;

use crate::node::LinkId;

/// The links whose pipes have been woken since the event loop last looked.
#[derive(Clone, Debug, Default)]
pub(super) struct ReadyList(Arc<Mutex<List>>);

#[derive(Debug, Default)]
struct List {
    links: Vec<LinkId>,
    task: Option<Waker>,
}

impl ReadyList {
    /// Moves the ready links into `links`, which must be empty. `task` is woken when the next link
    /// becomes ready.
    pub(super) fn take(&self, links: &mut Vec<LinkId>, task: &Waker) {
        let mut list = self.0.lock();
        std::mem::swap(&mut list.links, links);
        if !list.task.as_ref().is_some_and(|known| known.will_wake(task)) {
            list.task = Some(task.clone());
        }
    }

    pub(super) fn link_waker(&self, link: LinkId) -> LinkWaker {
        let state = Arc::new(WakeState {
            link,
            is_listed: AtomicBool::new(false),
            ready_list: self.clone(),
        });
        LinkWaker { waker: Arc::clone(&state).into(), state }
    }
}

/// The waker of one pipe. Waking it adds the link to the [`ReadyList`].
#[derive(Debug)]
pub(super) struct LinkWaker {
    pub(super) waker: Waker,
    state: Arc<WakeState>,
}

impl LinkWaker {
    /// Lets the next wake add the link to the list again. Call it before polling the pipe.
    pub(super) fn reset(&self) {
        self.state.is_listed.swap(false, Ordering::AcqRel);
    }
}

#[derive(Debug)]
struct WakeState {
    link: LinkId,
    is_listed: AtomicBool,
    ready_list: ReadyList,
}

impl Wake for WakeState {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if !self.is_listed.swap(true, Ordering::AcqRel) {
            let mut list = self.ready_list.0.lock();
            list.links.push(self.link);
            // If the list was not empty, its first link has already woken the task.
            if let (1, Some(task)) = (list.links.len(), &list.task) {
                task.wake_by_ref();
            }
        }
    }
}
