//! The router's event loop, which is the one task that moves bytes between the pipes and the node.
//!
//! Each round reads every pipe that is ready. It writes the links that have new output after each
//! bundle's worth of input, and at its end. A single message therefore leaves at once and a flood
//! leaves in large writes, without a batching timer.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use fedmesh_pipes::port::Port;
use fedmesh_pipes::transport::{Listener, Transports};
use fedmesh_pipes::{Closure, Reason};
use fedmesh_proto::{BUNDLE_BYTES, Because, BufferPool};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Interval, Sleep, sleep_until};

use super::command::{Command, CommandSender, NewLink};
use super::handle::{Handle, Readiness};
use super::handshake::{self, HandshakeRules};
use super::wakers::{LinkWaker, ReadyList};
use crate::node::{LinkId, Node};
use crate::{Plan, ReloadError};

/// The most pipes that may be sending their `Close` frame at once while the router runs. Further
/// pipes are dropped without one. The limit does not apply when the router stops.
const MAX_CLOSING_PIPES: usize = 10_000;
/// The most commands that one round carries out, so that a crowd of new connections does not hold
/// up routing.
const MAX_COMMANDS_PER_ROUND: usize = 16;
/// The most ended pipes that one round closes. Closing costs far more than noticing the end, and
/// thousands can end at once.
const MAX_CLOSES_PER_ROUND: usize = 16;
/// How often a draining router checks whether it has finished.
const DRAIN_POLL_INTERVAL: Duration = Duration::from_millis(10);

struct OpenPipe {
    port: Port,
    link_waker: LinkWaker,
    /// Why the pipe ended, while it waits to be closed. It is then neither read nor written.
    end: Option<Closure>,
}

pub(super) struct EventLoop {
    node: Node,
    /// The open pipes, indexed by link id.
    pipes: Vec<Option<OpenPipe>>,
    ready_list: ReadyList,
    /// An empty list whose allocation is reused in each round.
    to_read: Vec<LinkId>,
    /// The pipes that have ended. An entry counts only if the pipe that now has its id has an `end`.
    ended: VecDeque<LinkId>,
    buffers: BufferPool,
    /// Fires at the node's next deadline.
    timer: Pin<Box<Sleep>>,
    commands: mpsc::UnboundedReceiver<Command>,
    /// The values that each dialling task gets a copy of.
    dialling: (HandshakeRules, Transports, CommandSender),
    /// The tasks that accept and dial connections.
    connection_tasks: JoinSet<()>,
    /// Set while the router is draining.
    drain_timer: Option<Interval>,
    closing_pipes: JoinSet<()>,
    readiness: Arc<Readiness>,
    is_ready: bool,
}

impl EventLoop {
    pub(super) fn new(
        node: Node,
        listeners: Vec<Box<dyn Listener>>,
        transports: Transports,
    ) -> (Self, Handle) {
        let (sender, commands) = mpsc::unbounded_channel();
        let limits = node.plan().limits;
        let rules = HandshakeRules { limits, is_secured: node.plan().identity.is_some() };
        let mut connection_tasks = JoinSet::new();
        connection_tasks
            .extend(listeners.into_iter().map(|l| handshake::accept(l, rules, sender.clone())));
        let dialling = (rules, transports, sender.clone());
        let handle = Handle { commands: sender, readiness: Arc::default() };
        let event_loop = Self {
            buffers: BufferPool::new(node.meter()),
            timer: Box::pin(sleep_until(node.next_deadline().into())),
            node,
            pipes: Vec::new(),
            ready_list: ReadyList::default(),
            to_read: Vec::new(),
            ended: VecDeque::new(),
            commands,
            dialling,
            connection_tasks,
            drain_timer: None,
            closing_pipes: JoinSet::new(),
            readiness: Arc::clone(&handle.readiness),
            is_ready: false,
        };
        (event_loop, handle)
    }

    /// Starts a task that accepts connections. It ends when the router stops accepting them.
    pub(super) fn spawn_acceptor<F: Future<Output = ()> + Send + 'static>(
        &mut self,
        task: impl FnOnce((HandshakeRules, CommandSender)) -> F,
    ) {
        let (rules, _, commands) = &self.dialling;
        self.connection_tasks.spawn(task((*rules, commands.clone())));
    }

    /// Routes until a command stops the router, and then closes every pipe.
    pub(super) async fn run(mut self) {
        // Turn off tokio's cooperative budget, which would make ready pipes return `Pending`
        // part-way through a round. `read` already limits each pipe's share of a round.
        tokio::task::coop::unconstrained(poll_fn(|cx| self.poll_round(cx))).await;
        self.readiness.set(false);
        self.connection_tasks.shutdown().await;
        let closure = Reason::Shutdown.because(format!("{} was stopped", self.node.plan().name));
        // Do not call `Node::close` here. Closing a link releases the messages that wait for it,
        // and the final `Credit` would then tell their senders that they had been forwarded.
        for (id, open) in self.pipes.into_iter().enumerate() {
            let Some(OpenPipe { port, .. }) = open else { continue };
            let closing_bytes =
                self.node.write(LinkId(id), |link| link.closing_bytes(closure.clone()));
            self.closing_pipes.extend(closing_bytes.map(|closing_bytes| port.close(closing_bytes)));
        }
        self.closing_pipes.join_all().await;
    }

    fn poll_round(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let now = Instant::now();
        let mut to_read = std::mem::take(&mut self.to_read);
        self.ready_list.take(&mut to_read, cx.waker());
        let mut read_since_write = 0;
        for id in to_read.drain(..) {
            read_since_write += self.read(id, now);
            if read_since_write >= BUNDLE_BYTES {
                read_since_write = 0;
                self.write_all(now);
            }
        }
        self.to_read = to_read;
        self.close_ended(cx, now);
        self.write_all(now);

        if self.poll_commands(cx, now).is_ready() {
            return Poll::Ready(());
        }
        while self.drain_timer.as_mut().is_some_and(|timer| timer.poll_tick(cx).is_ready()) {
            if self.node.drain(now) {
                return Poll::Ready(());
            }
            self.write_all(now);
        }
        self.poll_timer(cx, now);
        self.start_dials();
        // Any read may complete a link's exchange of interest. A router that is ready needs no
        // check here, because `admit`, `close` and `reload` publish their own changes.
        if !self.is_ready {
            self.publish_readiness();
        }
        Poll::Pending
    }

    fn close_ended(&mut self, cx: &mut Context<'_>, now: Instant) {
        for _ in 0..MAX_CLOSES_PER_ROUND {
            let Some(id) = self.ended.pop_front() else { return };
            if let Some(closure) = self.pipes[id.0].as_mut().and_then(|pipe| pipe.end.take()) {
                self.close(id, closure, now);
            }
        }
        cx.waker().wake_by_ref();
    }

    /// Carries out waiting commands. Returns `Ready` if the router must stop.
    fn poll_commands(&mut self, cx: &mut Context<'_>, now: Instant) -> Poll<()> {
        for _ in 0..MAX_COMMANDS_PER_ROUND {
            match ready!(self.commands.poll_recv(cx)) {
                Some(Command::Admit(new_link)) => self.admit(*new_link, now),
                Some(Command::DialFailed(id, fault)) => self.node.dial_failed(id, fault, now),
                Some(Command::Reload(offer, reply)) => {
                    let plan = offer.lock().take();
                    if let Some(plan) = plan {
                        _ = reply.send(self.reload(plan, now));
                    }
                }
                Some(Command::ShutOutFederates) => {
                    self.connection_tasks.abort_all();
                    self.node.shut_out_federates();
                }
                Some(Command::Drain) => {
                    self.connection_tasks.abort_all();
                    self.drain_timer
                        .get_or_insert_with(|| tokio::time::interval(DRAIN_POLL_INTERVAL));
                }
                Some(Command::Call(call)) => call(&mut self.node),
                Some(Command::Stop) | None => return Poll::Ready(()),
            }
            self.write_all(now);
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    /// Runs the node's timers if they are due, and sets the timer for its next deadline.
    fn poll_timer(&mut self, cx: &mut Context<'_>, now: Instant) {
        if self.node.next_deadline() <= now {
            if self.node.tick(now) {
                self.buffers.trim();
            }
            self.write_all(now);
        }
        let deadline = self.node.next_deadline().into();
        if self.timer.deadline() != deadline {
            self.timer.as_mut().reset(deadline);
        }
        if self.timer.as_mut().poll(cx).is_ready() {
            cx.waker().wake_by_ref();
        }
    }

    fn start_dials(&mut self) {
        while let Some(dial) = self.node.next_dial().filter(|_| self.drain_timer.is_none()) {
            let (rules, transports, commands) = self.dialling.clone();
            while self.connection_tasks.try_join_next().is_some() {}
            self.connection_tasks.spawn(handshake::dial(dial, rules, transports, commands));
        }
    }

    fn reload(&mut self, plan: Plan, now: Instant) -> Result<(), ReloadError> {
        if self.drain_timer.is_some() {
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
            if let Some(OpenPipe { port, link_waker, .. }) = open {
                port.set_rate_limit(self.node.bandwidth(LinkId(id)));
                link_waker.waker.wake_by_ref();
            }
        }
        self.publish_readiness();
        Ok(())
    }

    fn admit(&mut self, NewLink { mut port, handshake, on_refusal }: NewLink, now: Instant) {
        match self.node.admit(handshake, now) {
            Ok(id) => {
                port.set_rate_limit(self.node.bandwidth(id));
                let link_waker = self.ready_list.link_waker(id);
                // Schedule the first read. The pipe does not know this waker until it is polled.
                link_waker.waker.wake_by_ref();
                self.pipes.resize_with(self.pipes.len().max(id.0 + 1), || None);
                self.pipes[id.0] = Some(OpenPipe { port, link_waker, end: None });
                self.publish_readiness();
            }
            Err(closure) => _ = on_refusal.send((port, closure)),
        }
    }

    /// Polls a pipe for input at most twice, and only once if the first poll yields a bundle's
    /// worth, so that one busy peer cannot delay the others. Returns the number of bytes read.
    fn read(&mut self, id: LinkId, now: Instant) -> usize {
        let Some(Some(OpenPipe { port, link_waker, end: end @ None })) = self.pipes.get_mut(id.0)
        else {
            return 0;
        };
        link_waker.reset();
        let mut cx = Context::from_waker(&link_waker.waker);
        let mut bytes = 0;
        // Poll twice. After a short read, tokio marks the socket as not ready, so the second poll
        // makes no system call and only registers the waker.
        for _ in 0..2 {
            let polled = port.poll_read(&mut cx, &mut self.buffers, |bundle| {
                bytes += bundle.bytes.len();
                self.node.receive(id, bundle, now)
            });
            match polled {
                Poll::Ready(Ok(())) if bytes < BUNDLE_BYTES => {}
                Poll::Ready(Ok(())) => break,
                Poll::Ready(Err(closure)) => {
                    *end = Some(closure);
                    self.ended.push_back(id);
                    return bytes;
                }
                // The pipe has one waker for both directions, so it may have been woken because it
                // has room again.
                Poll::Pending => {
                    self.node.mark_writable(id);
                    return bytes;
                }
            }
        }
        // The pipe may have more input, and may not wake us for it. Read it again next round.
        link_waker.waker.wake_by_ref();
        bytes
    }

    /// Forwards between the router objects, and writes or closes links, until nothing is left to
    /// do.
    fn write_all(&mut self, now: Instant) {
        loop {
            self.node.forward_internally(now);
            if let Some((id, closure)) = self.node.next_to_close() {
                self.close(id, closure, now);
            } else if let Some(id) = self.node.next_writable() {
                self.write(id, now);
            } else if !self.node.enforce_memory_limit(&mut self.buffers, now) {
                return;
            }
        }
    }

    fn write(&mut self, id: LinkId, now: Instant) {
        let Some(OpenPipe { port, link_waker, end: None }) = &mut self.pipes[id.0] else { return };
        let mut cx = Context::from_waker(&link_waker.waker);
        let Poll::Ready(Err(error)) = self.node.write(id, |link| port.poll_write(&mut cx, link))
        else {
            return;
        };
        // The write failed. Still forward what the peer had sent, and prefer the reason in its
        // `Close` frame to the write error.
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
        let Some(OpenPipe { port, .. }) = self.pipes[id.0].take() else { return };

        let closing_bytes = self.node.close(id, closure, now);
        while self.closing_pipes.try_join_next().is_some() {}
        if let Some(closing_bytes) =
            closing_bytes.filter(|_| self.closing_pipes.len() < MAX_CLOSING_PIPES)
        {
            self.closing_pipes.spawn(port.close(closing_bytes));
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
