//! The task that keeps each path linked: it dials, runs the link, and dials again.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use fedmesh_proto::{Backoff, Because, PathId};

use super::pump::{Pump, done};
use super::state::{Pace, Shared, State};
use crate::port::{Port, with_hello_timeout};
use crate::transport::Layout;
use crate::{Closure, Error, Reason, Url};

/// The head start that the last datagrams get over the goodbye, which takes another channel.
const LAST_DATAGRAMS: Duration = Duration::from_millis(20);

/// Runs a connection to its end.
pub(super) async fn drive(shared: Arc<Shared>) {
    if shared.urls.len() == 1 {
        keep_linked(&shared, 0).await;
    } else {
        tokio::join!(biased; keep_linked(&shared, 0), keep_linked(&shared, 1));
    }
    let mut state = shared.state.lock();
    let (url, closure) = state.last_word.take().unwrap_or((shared.urls[0][0].clone(), done()));
    state.end = Some(Error::Closed { url, closure });
    shared.announce(&mut state);
}

/// After any failure the next of the path's routers is tried, with a pause once all have been.
async fn keep_linked(shared: &Shared, path: PathId) {
    let (urls, mut backoff) = (&shared.urls[path], Backoff::default());
    for (tried, url) in (1..).zip(urls.iter().cycle()) {
        let dialled = tokio::select! {
            dialled = dial(shared, path, url) => dialled,
            () = poll_fn(|cx| poll_ending(shared, cx)) => return,
        };
        let closure = match dialled {
            Ok(()) => {
                let began = Instant::now();
                let ended = run_link(shared, path, url).await;
                backoff.note_link(began.elapsed());
                match ended {
                    Ok(closure) if closure.reason == Reason::Done => return,
                    Ok(closure) => closure,
                    Err(closure) => return give_up(shared, url, closure),
                }
            }
            Err(closure) => closure,
        };
        if !is_worth_retrying(shared, closure.reason) {
            return give_up(shared, url, closure);
        }
        shared.state.lock().failures.insert(url.clone(), closure);
        shared.changed.notify_waiters();
        if tried % urls.len() == 0 {
            tokio::time::sleep(backoff.next_pause()).await;
        }
    }
}

fn is_worth_retrying(shared: &Shared, reason: Reason) -> bool {
    let State { is_established, session, .. } = &*shared.state.lock();
    let has_choice = shared.urls.iter().flatten().count() > 1;
    match reason {
        Reason::Lost | Reason::Silent | Reason::Shutdown | Reason::Replaced => true,
        Reason::Full | Reason::Other => *is_established || has_choice,
        Reason::Refused | Reason::Version => *is_established && has_choice,
        // If the fault is this federate's, the other network will find it too.
        _ => *is_established && session.is_attached(),
    }
}

fn give_up(shared: &Shared, url: &Url, closure: Closure) {
    let mut state = shared.state.lock();
    state.last_word.get_or_insert((url.clone(), closure));
    state.driver.wake_by_ref();
}

fn poll_ending(shared: &Shared, cx: &mut Context<'_>) -> Poll<()> {
    let mut state = shared.state.lock();
    state.driver.clone_from(cx.waker());
    if state.is_closing || state.last_word.is_some() { Poll::Ready(()) } else { Poll::Pending }
}

async fn dial(shared: &Shared, path: PathId, url: &Url) -> Result<(), Closure> {
    let (hello, limit) = {
        let session = &mut shared.state.lock().session;
        (session.next_hello(path), session.limits().hello_within)
    };
    let handshake = Port::dial(&shared.options.transports, url, &hello);
    let (port, answer) = with_hello_timeout(limit, handshake).await?;
    if shared.options.identity.is_some() && port.pipe().holder().is_none() {
        return Err(Reason::Refused.because("this kind of pipe cannot be secured"));
    }
    let mut state = shared.state.lock();
    state.session.attach(path, answer, Instant::now())?;
    state.ports[path] = Some(port);
    Ok(())
}

/// Gives how the link ended. That is an error if there can be no other.
async fn run_link(shared: &Shared, path: PathId, url: &Url) -> Result<Closure, Closure> {
    let mut pump = Pump::new(shared, path);
    let closure = poll_fn(|cx| match pump.poll(cx) {
        Ok(()) => Poll::Pending,
        Err(closure) => Poll::Ready(closure),
    })
    .await;

    let (port, goodbye, detached) = {
        let mut state = shared.state.lock();
        let goodbye = state.session.link(path).and_then(|link| link.closing_bytes(closure.clone()));
        let detached = state.session.detach(path, &closure);
        state.pace = Pace::lone();
        state.driver.wake_by_ref();
        shared.announce(&mut state);
        (state.ports[path].take(), goodbye, detached)
    };
    // A silent router is not worth a wait before dialling again.
    if let (Some(port), Some(goodbye)) = (port, goodbye)
        && closure.reason != Reason::Silent
    {
        if port.pipe().layout() != Layout::OneStream {
            tokio::time::sleep(LAST_DATAGRAMS).await;
        }
        port.close(goodbye).await;
    }
    if closure.reason != Reason::Done {
        tracing::info!("the link to {url} is down: {closure}");
    }
    // Only the other path can have replaced a link that we still had.
    if closure.reason == Reason::Replaced && shared.urls.len() > 1 {
        return Err(Reason::Refused.because(
            "both sides of the `+` lead into one network. Use `,` for routers that are joined",
        ));
    }
    detached.map(|()| closure)
}
