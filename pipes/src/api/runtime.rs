//! A connection's tokio runtime and background thread, and how blocking calls run on them.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Waker};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use fedmesh_proto::{Session, is_valid_name};
use tokio::runtime::Runtime;

use super::Options;
use super::reconnect::run_link_task;
use super::state::Shared;
use super::write_policy::Call;
use crate::{Error, Member};

/// How often a blocking call checks whether it has been cancelled.
const CANCEL_CHECK_INTERVAL: Duration = Duration::from_millis(10);

/// The handle that a connection's sender and receiver share. Dropping it closes the connection.
pub(super) struct ConnectionRuntime {
    pub(super) shared: Arc<Shared>,
    pub(super) federate: Member,
    tokio: Arc<TokioRuntime>,
    background: Option<JoinHandle<()>>,
    /// If true, dropping waits until the link task has finished closing.
    waits_on_drop: AtomicBool,
}

/// A tokio runtime that can be dropped anywhere. A plain one panics if it is dropped in async code.
struct TokioRuntime(Option<Runtime>);

impl TokioRuntime {
    fn get(&self) -> &Runtime {
        self.0.as_ref().expect("the runtime is there until it is dropped")
    }
}

impl Drop for TokioRuntime {
    fn drop(&mut self) {
        if let Some(tokio) = self.0.take() {
            tokio.shutdown_background();
        }
    }
}

impl ConnectionRuntime {
    /// Checks the options and the URL, and starts the link task and the background thread.
    pub(super) fn start(url: &str, mut options: Options) -> Result<Arc<Self>, Error> {
        if let Some(identity) = &options.identity {
            options.transports = options.transports.secured(identity);
        }
        let names = [Some(&options.name), options.federation.as_ref()];
        if let Some(invalid) = names.into_iter().flatten().find(|name| !is_valid_name(name)) {
            return Err(Error::Name(invalid.clone()));
        }
        let system = |error: &dyn std::error::Error| Error::System(error.to_string());
        let incarnation = getrandom::u64().map_err(|error| Error::System(error.to_string()))?;
        let urls = crate::url::parse_list(url)?;
        urls.iter().flatten().try_for_each(|url| options.transports.get(url).map(drop))?;
        let federation = options.federation.as_deref();
        let session = Session::new(&options.name, incarnation, federation, urls.len())
            .with_presence(options.presence);
        let federate = session.federate().clone();
        let shared = Arc::new(Shared::new(urls, options, session));

        let tokio = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let tokio = Arc::new(TokioRuntime(Some(tokio.map_err(|error| system(&error))?)));
        let background = std::thread::Builder::new().name("fedmesh-pipe".to_owned()).spawn({
            let (shared, tokio) = (Arc::clone(&shared), Arc::clone(&tokio));
            move || run_in_background(&shared, tokio.get())
        });
        let background = Some(background.map_err(|error| system(&error))?);
        Ok(Arc::new(Self {
            shared,
            federate,
            tokio,
            background,
            waits_on_drop: AtomicBool::new(false),
        }))
    }

    /// Makes dropping wait until the queued messages have left, because a blocking program may exit
    /// straight afterwards. A cancellable connection never waits.
    pub(super) fn wait_on_drop(&self) {
        self.waits_on_drop.store(self.shared.options.is_cancelled.is_none(), Ordering::Relaxed);
    }

    /// Like [`block_on`](Self::block_on), but polls the future once first. If the future is ready,
    /// the background thread is not paused. Pausing it for a call that returns at once would leave
    /// no thread to run the link task for the next few milliseconds.
    pub(super) fn block_unless_ready<T>(
        &self,
        future: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        let mut future = pin!(future);
        match future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(result) => result,
            Poll::Pending => self.block_on(future),
        }
    }

    /// Runs `future` to completion on the calling thread. Unless the write policy is batching, this
    /// thread runs the link task too.
    pub(super) fn block_on<T>(
        &self,
        future: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        if self.shared.options.is_cancelled.is_none() {
            return self.run(future);
        }
        let mut future = pin!(future);
        loop {
            // Check for cancellation outside the runtime, because the callback may use this
            // connection.
            match self.run(self.timeout_at(Instant::now() + CANCEL_CHECK_INTERVAL, &mut future)) {
                Some(result) => return result,
                None => self.check_cancelled()?,
            }
        }
    }

    pub(super) fn check_cancelled(&self) -> Result<(), Error> {
        match self.shared.options.is_cancelled {
            Some(is_cancelled) if is_cancelled() => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }

    fn run<T>(&self, future: impl Future<Output = T>) -> T {
        let run = || self.tokio.get().block_on(future);
        // While batching, the flush timer must keep running after this call, so do not pause the
        // background thread.
        let is_batching = self.shared.state.lock().write_policy.is_batching();
        if is_batching { run() } else { self.shared.handoff.take_over(run) }
    }

    /// Returns `None` if `future` is not ready by `deadline`. The timer belongs to this
    /// connection's runtime, so the caller may use any executor.
    pub(super) async fn timeout_at<F: Future>(
        &self,
        deadline: Instant,
        future: F,
    ) -> Option<F::Output> {
        let timeout = {
            let _entered = self.tokio.get().enter();
            tokio::time::timeout_at(deadline.into(), future)
        };
        timeout.await.ok()
    }

    /// Tells the link task to deliver the queued messages and then close the links.
    pub(super) fn start_closing(&self) {
        let mut state = self.shared.state.lock();
        state.is_closing = true;
        self.shared.after_call(&mut state, Call::Closing);
    }
}

impl Drop for ConnectionRuntime {
    fn drop(&mut self) {
        self.start_closing();
        if let Some(background) = self.background.take().filter(|_| *self.waits_on_drop.get_mut()) {
            _ = background.join();
        }
    }
}

/// The background thread: runs the link task to its end, and pauses whenever a blocking call takes
/// over.
fn run_in_background(shared: &Arc<Shared>, tokio: &Runtime) {
    let mut link_task = tokio.spawn(run_link_task(Arc::clone(shared)));
    while tokio.block_on(async {
        tokio::select! {
            _ = &mut link_task => false,
            () = shared.handoff.pause_requested() => true,
        }
    }) {
        shared.handoff.wait_while_paused();
    }
}
