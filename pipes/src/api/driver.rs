//! The task that dials, reads, keeps time, and dials again.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use tokio::time::{Interval, MissedTickBehavior, Sleep};

use super::state::{Pace, Shared, State};
use crate::port::{Backoff, Port, greet_within};
use crate::queue::Buffers;
use crate::session::FlushMark;
use crate::transport::Layout;
use crate::{Closure, Error, Reason};

/// During a burst, what does not fill a bundle is written this often.
const NAP: Duration = Duration::from_millis(1);
/// With fewer calls than this in a nap, the burst is over.
const BURST_CALLS: u32 = 32;
/// The head start that the last datagrams get over the goodbye, which takes another channel.
const LAST_DATAGRAMS: Duration = Duration::from_millis(20);
/// The most reads in one go, so that callers get the lock in between.
const READS: usize = 4;

/// Runs a connection to its end.
pub(super) async fn drive(shared: Arc<Shared>) {
    let closure = keep_linked(&shared).await;
    let mut state = shared.state.lock();
    state.end = Some(Error::Closed { url: shared.url.clone(), closure });
    shared.announce(&mut state);
}

async fn keep_linked(shared: &Shared) -> Closure {
    let mut backoff = Backoff::default();
    let mut was_linked = false;
    loop {
        let dialled = tokio::select! {
            dialled = dial(shared) => dialled,
            () = poll_fn(|cx| poll_closing(shared, cx)) => return done(),
        };
        let closure = match dialled {
            Ok(()) => {
                was_linked = true;
                let began = Instant::now();
                let closure = run_link(shared).await;
                backoff.note_link(began.elapsed());
                closure
            }
            Err(closure) => closure,
        };
        let is_worth_retrying = match closure.reason {
            Reason::Lost | Reason::Silent | Reason::Shutdown | Reason::Replaced => true,
            Reason::Full | Reason::Other => was_linked,
            _ => false,
        };
        if !is_worth_retrying {
            return closure;
        }
        shared.state.lock().last_failure = Some(closure);
        backoff.pause().await;
    }
}

fn done() -> Closure {
    Reason::Done.because("the federate closed its connection")
}

fn poll_closing(shared: &Shared, cx: &mut Context<'_>) -> Poll<()> {
    let mut state = shared.state.lock();
    state.driver.clone_from(cx.waker());
    if state.is_closing { Poll::Ready(()) } else { Poll::Pending }
}

async fn dial(shared: &Shared) -> Result<(), Closure> {
    let (hello, limit) = {
        let session = &mut shared.state.lock().session;
        (session.next_hello(), session.limits().hello_within)
    };
    let handshake = Port::dial(&shared.options.transports, &shared.url, &hello);
    let (port, answer) = greet_within(limit, handshake).await?;
    if shared.options.identity.is_some() && port.pipe().holder().is_none() {
        return Err(Reason::Refused.because("this kind of pipe cannot be secured"));
    }
    let mut state = shared.state.lock();
    state.session.attach(answer, Instant::now())?;
    state.port = Some(port);
    Ok(())
}

async fn run_link(shared: &Shared) -> Closure {
    let mut pump = Pump::new(shared);
    let closure = poll_fn(|cx| match pump.poll(cx) {
        Ok(()) => Poll::Pending,
        Err(closure) => Poll::Ready(closure),
    })
    .await;

    let (port, goodbye, detached) = {
        let mut state = shared.state.lock();
        let goodbye = state.session.link().and_then(|link| link.goodbye(closure.clone()));
        let detached = state.session.detach(&closure);
        state.pace = Pace::lone();
        shared.announce(&mut state);
        (state.port.take(), goodbye, detached)
    };
    if let (Some(port), Some(goodbye)) = (port, goodbye)
        // A silent router is not worth a wait before dialling again.
&& closure.reason != Reason::Silent
    {
        if port.pipe().layout() != Layout::OneStream {
            tokio::time::sleep(LAST_DATAGRAMS).await;
        }
        port.close(goodbye).await;
    }
    if closure.reason != Reason::Done {
        tracing::info!("the link to {} is down: {closure}", shared.url);
    }
    detached.err().unwrap_or(closure)
}

/// Moves bytes between the session and its port, for as long as one link lasts.
struct Pump<'a> {
    shared: &'a Shared,
    buffers: Buffers,
    ticks: Interval,
    nap: Option<Pin<Box<Sleep>>>,
    /// While closing: the session's progress, and when to give up if it makes no more.
    closing: Option<(u64, Instant)>,
}

impl<'a> Pump<'a> {
    fn new(shared: &'a Shared) -> Self {
        let mut ticks = tokio::time::interval(shared.state.lock().session.limits().tick());
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        Self { shared, buffers: Buffers::default(), ticks, nap: None, closing: None }
    }

    fn poll(&mut self, cx: &mut Context<'_>) -> Result<(), Closure> {
        let mut guard = self.shared.state.lock();
        let state = &mut *guard;
        state.driver.clone_from(cx.waker());
        state.session.note_consumed(self.shared.consumed.load(Ordering::Relaxed));
        let now = Instant::now();

        // Reading comes first: after a pause of our own, the peer has not been silent.
        if self.read(cx, state, now)? {
            cx.waker().wake_by_ref();
        }
        while self.ticks.poll_tick(cx).is_ready() {
            state.session.tick(now)?;
            self.buffers.trim();
        }
        self.watch_burst(cx, state);
        let last_mark = state.is_closing.then(|| state.session.start_flush());
        if let (Some(port), Some(link)) = (&mut state.port, state.session.link())
            && let Poll::Ready(Err(error)) = port.poll_write(cx, link)
        {
            // The router's goodbye, if it is there to read, says more than a broken pipe does.
            while self.read(cx, state, now)? {}
            return Err(error.into());
        }
        self.shared.announce(state);
        last_mark.map_or(Ok(()), |mark| self.wind_down(state, mark, now))
    }

    /// Tells whether more may be waiting.
    fn read(
        &mut self,
        cx: &mut Context<'_>,
        state: &mut State,
        now: Instant,
    ) -> Result<bool, Closure> {
        let Some(port) = &mut state.port else { return Ok(false) };
        for _ in 0..READS {
            let receive = |bundle: &_| state.session.receive(bundle, now);
            if port.poll_read(cx, &mut self.buffers, receive)?.is_pending() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn watch_burst(&mut self, cx: &mut Context<'_>, state: &mut State) {
        while let Pace::Burst { calls, .. } = state.pace {
            let nap = self.nap.get_or_insert_with(|| Box::pin(tokio::time::sleep(NAP)));
            if nap.as_mut().poll(cx).is_pending() {
                return;
            }
            self.nap = None;
            let is_over = calls < BURST_CALLS;
            state.pace =
                if is_over { Pace::lone() } else { Pace::Burst { calls: 0, unwritten: 0 } };
        }
    }

    /// Ends the link once the router has everything, or has stopped taking it.
    fn wind_down(
        &mut self,
        state: &mut State,
        mark: FlushMark,
        now: Instant,
    ) -> Result<(), Closure> {
        match state.session.is_flushed(mark) {
            Ok(false) => {}
            Ok(true) => return Err(done()),
            // Subscribers saw that earlier loss as `Left`. This link's messages still deserve the wait.
            Err(_) => state.driver.wake_by_ref(),
        }
        let progress = state.session.progress();
        match self.closing {
            Some((seen, deadline)) if seen == progress && now >= deadline => {
                Err(Reason::Limit.because("the federate closed with messages still queued"))
            }
            Some((seen, _)) if seen == progress => Ok(()),
            _ => {
                self.closing = Some((progress, now + 2 * state.session.limits().stall));
                Ok(())
            }
        }
    }
}
