//! The link task. For each path it dials a router, runs the link, and dials again when the link
//! ends.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use fedmesh_proto::{Backoff, Because, PathId};

use super::link_io::{LinkIo, closed_by_federate};
use super::state::{Shared, State};
use crate::port::{Port, with_hello_timeout};
use crate::transport::Layout;
use crate::{Closure, Error, Reason, Url};

/// How long to wait before sending `Close`, so that the last datagrams arrive first. They travel on
/// a different channel, and `Close` could overtake them.
const DATAGRAM_HEAD_START: Duration = Duration::from_millis(20);

/// Runs until the connection ends, and then records the error that later calls return.
pub(super) async fn run_link_task(shared: Arc<Shared>) {
    if shared.urls.len() == 1 {
        keep_linked(&shared, 0).await;
    } else {
        tokio::join!(biased; keep_linked(&shared, 0), keep_linked(&shared, 1));
    }
    let mut state = shared.state.lock();
    let (url, closure) =
        state.fatal_error.take().unwrap_or((shared.urls[0][0].clone(), closed_by_federate()));
    state.end = Some(Error::Closed { url, closure });
    shared.wake_waiters(&mut state);
}

/// Keeps one path linked until the connection closes or meets a failure that is not worth retrying.
/// After any other failure it tries the path's next URL, and after trying them all it pauses.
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
                    // The link was closed normally, so do not dial again.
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

/// Returns true if a path should dial again after a dial or a link has failed for `reason`.
fn is_worth_retrying(shared: &Shared, reason: Reason) -> bool {
    let State { is_established, session, .. } = &*shared.state.lock();
    let has_choice = shared.urls.iter().flatten().count() > 1;
    match reason {
        Reason::Lost | Reason::Silent | Reason::Shutdown | Reason::Replaced => true,
        Reason::Full | Reason::Other => *is_established || has_choice,
        Reason::Refused | Reason::Version => *is_established && has_choice,
        Reason::Evicted => false,
        // For any other reason, such as `Stalled` or `Limit`, retry only while the other path is
        // up. If this federate caused the failure, the other network will cut it off too.
        _ => *is_established && session.is_attached(),
    }
}

/// Ends the whole connection with `closure` as its error.
fn give_up(shared: &Shared, url: &Url, closure: Closure) {
    let mut state = shared.state.lock();
    state.fatal_error.get_or_insert((url.clone(), closure));
    state.link_task_waker.wake_by_ref();
}

/// Becomes ready when the connection is closing or has failed, so that a dial can be abandoned.
fn poll_ending(shared: &Shared, cx: &mut Context<'_>) -> Poll<()> {
    let mut state = shared.state.lock();
    state.link_task_waker.clone_from(cx.waker());
    if state.is_closing || state.fatal_error.is_some() { Poll::Ready(()) } else { Poll::Pending }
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

/// Runs a link until it ends, and returns the reason. With `Ok`, the caller decides from the reason
/// whether to dial again. With `Err`, the connection must end.
async fn run_link(shared: &Shared, path: PathId, url: &Url) -> Result<Closure, Closure> {
    let mut link_io = LinkIo::new(shared, path);
    let closure = poll_fn(|cx| match link_io.poll(cx) {
        Ok(()) => Poll::Pending,
        Err(closure) => Poll::Ready(closure),
    })
    .await;

    let (port, closing_bytes, detached) = {
        let mut state = shared.state.lock();
        let closing_bytes =
            state.session.link(path).and_then(|link| link.closing_bytes(closure.clone()));
        let detached = state.session.detach(path, &closure);
        state.write_policy.on_link_down(path, Instant::now());
        state.link_task_waker.wake_by_ref();
        shared.wake_waiters(&mut state);
        (state.ports[path].take(), closing_bytes, detached)
    };
    // A router that has gone silent would not read `Close`, so dial again without sending it.
    if let (Some(port), Some(closing_bytes)) = (port, closing_bytes)
        && closure.reason != Reason::Silent
    {
        if port.pipe().layout() != Layout::OneStream {
            tokio::time::sleep(DATAGRAM_HEAD_START).await;
        }
        port.close(closing_bytes).await;
    }
    if closure.reason != Reason::Done {
        tracing::info!("the link to {url} is down: {closure}");
    }
    // A router replaces a link when the same federate connects to its network again. This link was
    // still up, so that second connection must be our other path.
    if closure.reason == Reason::Replaced && shared.urls.len() > 1 {
        return Err(Reason::Refused.because(
            "both sides of the `+` lead into one network. Use `,` for routers that are joined",
        ));
    }
    detached.map(|()| closure)
}
