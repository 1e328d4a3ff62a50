//! The one task that moves bytes between the pipes and the node.
//!
//! It reads every pipe that has news, and then writes every link that this gave something to. So a
//! lone message leaves at once, a flood leaves in large writes, and no timer is involved.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use fedmesh_pipes::port::Port;
use fedmesh_pipes::transport::{Listener, Transports};
use fedmesh_pipes::{Closure, Reason};
use fedmesh_proto::limits::tick_interval;
use fedmesh_proto::{BUNDLE_BYTES, Because, Buffers};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Interval, MissedTickBehavior};

use super::doors::{self, Rules};
use super::orders::{Greeted, Order, Orders};
use super::remote::{Readiness, Remote};
use super::wakers::{Alarm, Woken};
use crate::node::{LinkId, Node};
use crate::{Plan, ReloadError};

/// How many goodbyes may be under way. Past that, a pipe is closed without one.
const MOST_GOODBYES: usize = 10_000;
/// How often a router that drains looks whether it is done.
const DRAIN_STEP: Duration = Duration::from_millis(10);

struct Open {
    port: Port,
    alarm: Alarm,
}

pub(super) struct Pump {
    node: Node,
    /// By link id.
    pipes: Vec<Option<Open>>,
    woken: Woken,
    to_read: Vec<LinkId>,
    buffers: Buffers,
    ticks: Interval,
    orders: mpsc::UnboundedReceiver<Order>,
    /// What a task needs to dial.
    dialling: (Rules, Transports, Orders),
    doors: JoinSet<()>,
    drain_steps: Option<Interval>,
    goodbyes: JoinSet<()>,
    readiness: Arc<Readiness>,
    is_ready: bool,
}

impl Pump {
    pub(super) fn new(
        node: Node,
        listeners: Vec<Box<dyn Listener>>,
        transports: Transports,
    ) -> (Self, Remote) {
        let (sender, orders) = mpsc::unbounded_channel();
        let limits = node.plan().limits;
        let rules = Rules { limits, is_secured: node.plan().identity.is_some() };
        let mut doors = JoinSet::new();
        doors.extend(listeners.into_iter().map(|l| doors::accept(l, rules, sender.clone())));
        let dialling = (rules, transports, sender.clone());
        let mut ticks = tokio::time::interval(tick_interval(&limits));
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let remote = Remote { orders: sender, readiness: Arc::default() };
        let pump = Self {
            node,
            pipes: Vec::new(),
            woken: Woken::default(),
            to_read: Vec::new(),
            buffers: Buffers::default(),
            ticks,
            orders,
            dialling,
            doors,
            drain_steps: None,
            goodbyes: JoinSet::new(),
            readiness: Arc::clone(&remote.readiness),
            is_ready: false,
        };
        (pump, remote)
    }

    /// Routes until told to stop.
    pub(super) async fn run(mut self) {
        // Each poll is one bounded round, so tokio need not ration its reads and writes.
        tokio::task::coop::unconstrained(poll_fn(|cx| self.poll_round(cx))).await;
        self.readiness.set(false);
        self.doors.shutdown().await;
        let closure = Reason::Shutdown.because(format!("{} was stopped", self.node.plan().name));
        // Closing one link after another would confirm what waited for the first as passed on.
        for (id, open) in self.pipes.into_iter().enumerate() {
            let Some(Open { port, .. }) = open else { continue };
            let goodbye = self.node.write(LinkId(id), |link| link.goodbye(closure.clone()));
            self.goodbyes.extend(goodbye.map(|goodbye| port.close(goodbye)));
        }
        self.goodbyes.join_all().await;
    }

    fn poll_round(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let now = Instant::now();
        let mut to_read = std::mem::take(&mut self.to_read);
        self.woken.take(&mut to_read, cx.waker());
        let mut unwritten = 0;
        for id in to_read.drain(..) {
            unwritten += self.read(id, now);
            if unwritten >= BUNDLE_BYTES {
                unwritten = 0;
                self.write_all(now);
            }
        }
        self.to_read = to_read;
        self.write_all(now);

        while let Poll::Ready(order) = self.orders.poll_recv(cx) {
            match order {
                Some(Order::Admit(greeted)) => self.admit(*greeted, now),
                Some(Order::DialFailed(id, fault)) => self.node.dial_failed(id, fault, now),
                Some(Order::Reload(offer, reply)) => {
                    let plan = offer.lock().take();
                    if let Some(plan) = plan {
                        _ = reply.send(self.reload(plan, now));
                    }
                }
                Some(Order::ShutOutFederates) => {
                    self.doors.abort_all();
                    self.node.shut_out_federates();
                }
                Some(Order::Drain) => {
                    self.doors.abort_all();
                    self.drain_steps.get_or_insert_with(|| tokio::time::interval(DRAIN_STEP));
                }
                Some(Order::Ask(question)) => question(&self.node),
                Some(Order::Stop) | None => return Poll::Ready(()),
            }
            self.write_all(now);
        }
        while self.ticks.poll_tick(cx).is_ready() {
            self.node.tick(now);
            self.buffers.trim();
            self.write_all(now);
        }
        while self.drain_steps.as_mut().is_some_and(|steps| steps.poll_tick(cx).is_ready()) {
            if self.node.drain(now) {
                return Poll::Ready(());
            }
            self.write_all(now);
        }
        self.start_dials();
        if !self.is_ready {
            self.publish_readiness();
        }
        Poll::Pending
    }

    fn start_dials(&mut self) {
        while let Some(dial) = self.node.next_dial().filter(|_| self.drain_steps.is_none()) {
            let (rules, transports, orders) = self.dialling.clone();
            while self.doors.try_join_next().is_some() {}
            self.doors.spawn(doors::dial(dial, rules, transports, orders));
        }
    }

    fn reload(&mut self, plan: Plan, now: Instant) -> Result<(), ReloadError> {
        if self.drain_steps.is_some() {
            return Err(ReloadError::Stopped);
        }
        self.node.plan().check_change(&plan)?;
        for id in self.node.obsolete_links(&plan) {
            self.close(
                id,
                Reason::Shutdown.because("the new plan has removed or moved the link"),
                now,
            );
        }
        self.node.replan(plan, now);
        for (id, open) in self.pipes.iter_mut().enumerate() {
            if let Some(Open { port, alarm }) = open {
                port.cap(self.node.bandwidth(LinkId(id)));
                alarm.waker.wake_by_ref();
            }
        }
        self.publish_readiness();
        Ok(())
    }

    fn admit(&mut self, Greeted { mut port, arrival, verdict }: Greeted, now: Instant) {
        match self.node.admit(arrival, now) {
            Ok(id) => {
                port.cap(self.node.bandwidth(id));
                let alarm = self.woken.alarm(id);
                alarm.waker.wake_by_ref();
                self.pipes.resize_with(self.pipes.len().max(id.0 + 1), || None);
                self.pipes[id.0] = Some(Open { port, alarm });
                self.publish_readiness();
            }
            Err(closure) => _ = verdict.send((port, closure)),
        }
    }

    /// Reads a pipe once, so that no peer holds up the others, and tells how many bytes came.
    fn read(&mut self, id: LinkId, now: Instant) -> usize {
        let Some(Some(Open { port, alarm })) = self.pipes.get_mut(id.0) else { return 0 };
        alarm.reset();
        let mut cx = Context::from_waker(&alarm.waker);
        let mut bytes = 0;
        // A short read has emptied the pipe. Asking again makes no system call, and sets the waker.
        for _ in 0..2 {
            let polled = port.poll_read(&mut cx, &mut self.buffers, |bundle| {
                bytes += bundle.bytes.len();
                self.node.receive(id, bundle, now)
            });
            match polled {
                Poll::Ready(Ok(())) if bytes < BUNDLE_BYTES => {}
                Poll::Ready(Ok(())) => break,
                Poll::Ready(Err(closure)) => {
                    self.close(id, closure, now);
                    return bytes;
                }
                // The news may have been that the pipe has room again.
                Poll::Pending => {
                    self.node.mark_writable(id);
                    return bytes;
                }
            }
        }
        alarm.waker.wake_by_ref();
        bytes
    }

    fn write_all(&mut self, now: Instant) {
        loop {
            self.node.settle(now);
            if let Some((id, closure)) = self.node.next_doomed() {
                self.close(id, closure, now);
            } else if let Some(id) = self.node.next_writable() {
                self.write(id, now);
            } else {
                return;
            }
        }
    }

    fn write(&mut self, id: LinkId, now: Instant) {
        let Some(Open { port, alarm }) = &mut self.pipes[id.0] else { return };
        let mut cx = Context::from_waker(&alarm.waker);
        let Poll::Ready(Err(error)) = self.node.write(id, |link| port.poll_write(&mut cx, link))
        else {
            return;
        };
        // What the peer sent before it went still counts, and its goodbye says more than our error.
        let closure = loop {
            match port.poll_read(&mut cx, &mut self.buffers, |b| self.node.receive(id, b, now)) {
                Poll::Ready(Ok(())) => {}
                Poll::Ready(Err(closure)) => break closure,
                Poll::Pending => break error,
            }
        };
        self.close(id, closure, now);
    }

    fn close(&mut self, id: LinkId, closure: Closure, now: Instant) {
        let Some(Open { port, .. }) = self.pipes[id.0].take() else { return };

        let goodbye = self.node.close(id, closure, now);
        while self.goodbyes.try_join_next().is_some() {}
        if let Some(goodbye) = goodbye.filter(|_| self.goodbyes.len() < MOST_GOODBYES) {
            self.goodbyes.spawn(port.close(goodbye));
        }
        self.publish_readiness();
    }

    fn publish_readiness(&mut self) {
        if self.is_ready != self.node.is_ready() {
            self.is_ready = !self.is_ready;
            self.readiness.set(self.is_ready);
        }
    }
}
