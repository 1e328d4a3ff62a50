//! One connection's runtime and background thread, and how callers wait on them.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Waker};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use fedmesh_proto::{Session, is_valid_name};
use tokio::runtime::Runtime;

use super::Options;
use super::driver::drive;
use super::state::{Pace, Shared, State};
use crate::{Error, Member, Url};

/// How long connecting waits for the second of two networks, once the first has answered.
const SECOND_PATH: Duration = Duration::from_secs(1);
/// How often a wait that can be cancelled asks whether it is.
const ASK_EVERY: Duration = Duration::from_millis(10);

/// What both halves of a connection hold. Dropping it closes the connection.
pub(super) struct Engine {
    pub(super) shared: Arc<Shared>,
    pub(super) me: Member,
    runtime: Arc<OwnRuntime>,
    background: Option<JoinHandle<()>>,
    lingers: AtomicBool,
}

/// A runtime that may be dropped anywhere, even inside another.
struct OwnRuntime(Option<Runtime>);

impl OwnRuntime {
    fn get(&self) -> &Runtime {
        self.0.as_ref().expect("the runtime is there until it is dropped")
    }
}

impl Drop for OwnRuntime {
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}

impl Engine {
    pub(super) fn start(url: &str, mut options: Options) -> Result<Arc<Self>, Error> {
        if let Some(identity) = &options.identity {
            options.transports = options.transports.secured(identity);
        }
        let names = [Some(&options.name), options.federation.as_ref()];
        if let Some(unfit) = names.into_iter().flatten().find(|name| !is_valid_name(name)) {
            return Err(Error::Name(unfit.clone()));
        }
        let system = |error: &dyn std::error::Error| Error::System(error.to_string());
        let incarnation = getrandom::u64().map_err(|error| Error::System(error.to_string()))?;
        let urls = crate::url::parse_list(url)?;
        urls.iter().flatten().try_for_each(|url| options.transports.get(url).map(drop))?;
        let federation = options.federation.as_deref();
        let session = Session::new(&options.name, incarnation, federation, urls.len());
        let me = session.federate().clone();
        let shared = Arc::new(Shared::new(urls, options, session));

        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = Arc::new(OwnRuntime(Some(runtime.map_err(|error| system(&error))?)));
        let background = std::thread::Builder::new().name("fedmesh-pipe".to_owned()).spawn({
            let (shared, runtime) = (Arc::clone(&shared), Arc::clone(&runtime));
            move || run_in_background(&shared, runtime.get())
        });
        let background = Some(background.map_err(|error| system(&error))?);
        Ok(Arc::new(Self { shared, me, runtime, background, lingers: AtomicBool::new(false) }))
    }

    /// Makes dropping wait for the goodbye, since a program that blocks may exit right after.
    pub(super) fn linger_on_drop(&self) {
        self.lingers.store(self.shared.options.is_cancelled.is_none(), Ordering::Relaxed);
    }

    /// Like [`block_on`](Self::block_on), for a future that is often ready at once. Such a one
    /// would send the background thread to rest, and never run the driver in its place.
    pub(super) fn finish<T>(
        &self,
        future: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        let mut future = pin!(future);
        match future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(result) => result,
            Poll::Pending => self.block_on(future),
        }
    }

    /// Runs `future` on the caller's thread, and the driver with it.
    pub(super) fn block_on<T>(
        &self,
        future: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        if self.shared.options.is_cancelled.is_none() {
            return self.run(future);
        }
        let mut future = pin!(future);
        loop {
            // Asked outside the runtime, since the answer may come from code that uses it.
            match self.run(self.until(Instant::now() + ASK_EVERY, &mut future)) {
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
        let run = || self.runtime.get().block_on(future);
        // A burst needs the background thread as soon as this call ends, so it keeps its turn.
        let is_in_burst = matches!(self.shared.state.lock().pace, Pace::Burst { .. });
        if is_in_burst { run() } else { self.shared.baton.borrow(run) }
    }

    pub(super) async fn first_link(&self) -> Result<(), Error> {
        // A link may already have come and gone; the receiver then has the news.
        let is_linked = |state: &mut State| {
            Ok((state.session.is_attached() || state.session.has_input()).then_some(()))
        };
        self.wait_for("connecting", is_linked).await?;

        // The other network gets a moment to answer, or to refuse. A sync shows if it is the same.
        let mut sync = None;
        let is_tried = |state: &mut State| {
            let has_failed = |urls: &[Url]| urls.iter().all(|url| state.failures.contains_key(url));
            let mut paths = state.ports.iter().zip(&self.shared.urls);
            let is_tried = paths.all(|(port, urls)| port.is_some() || has_failed(urls));
            if !is_tried || state.last_word.is_some() {
                return Ok(None);
            }
            let id = *sync.get_or_insert_with(|| state.session.start_sync());
            self.shared.write(state);
            Ok(state.session.is_synced(id).then_some(()))
        };
        if self.shared.urls.len() > 1 {
            let tried =
                self.until(Instant::now() + SECOND_PATH, self.wait_for("connecting", is_tried));
            tried.await.transpose()?;
        }
        self.shared.state.lock().is_established = true;
        Ok(())
    }

    /// The timer is our runtime's, so the caller's needs none.
    async fn until<F: Future>(&self, deadline: Instant, future: F) -> Option<F::Output> {
        let timeout = {
            let _ours = self.runtime.get().enter();
            tokio::time::timeout_at(deadline.into(), future)
        };
        timeout.await.ok()
    }

    /// Waits until `attempt` gives a result, for as long as the router makes progress.
    pub(super) async fn wait_for<T>(
        &self,
        action: &'static str,
        mut attempt: impl FnMut(&mut State) -> Result<Option<T>, Error>,
    ) -> Result<T, Error> {
        let shared = &self.shared;
        let (mut since, mut progress) = (Instant::now(), None);
        loop {
            let changed = pin!(shared.changed.notified());
            let deadline = {
                let mut state = shared.state.lock();
                state.check_open()?;
                if let Some(result) = attempt(&mut state)? {
                    return Ok(result);
                }
                let made = state.session.is_attached().then(|| state.session.progress());
                if std::mem::replace(&mut progress, made) != made {
                    since = Instant::now();
                }
                self.deadline(&state, action, since)?
            };
            self.until(deadline, changed).await;
        }
    }

    fn deadline(
        &self,
        state: &State,
        action: &'static str,
        since: Instant,
    ) -> Result<Instant, Error> {
        let patience = self.shared.options.patience;
        let is_linked = state.session.is_attached();
        let limits = state.session.limits();
        let waited = patience
            + if is_linked {
                // Nothing may move until a stalled subscriber, or a silent link, is cut off.
                limits.dead_after.max(2 * limits.stall)
            } else {
                // Each router of a long list must get its turn, though those before it are silent.
                let longest = self.shared.urls.iter().map(Vec::len).max().unwrap_or(0);
                limits.hello_within * longest.saturating_sub(2) as u32
            };
        if since.elapsed() < waited {
            return Ok(since + waited);
        }
        if is_linked {
            return Err(Error::TimedOut { action, waited });
        }
        let cause_at = |url| state.failures.get(url).map_or("no answer", |failure| &failure.detail);
        let (url, others) = (&self.shared.urls[0][0], self.shared.urls.iter().flatten().skip(1));
        let others: String =
            others.map(|url| format!("; nor at {url}: {}", cause_at(url))).collect();
        Err(Error::Unreachable {
            url: url.clone(),
            waited,
            cause: cause_at(url).to_owned() + &others,
        })
    }

    /// Tells the driver to hand over what is queued and say goodbye.
    pub(super) fn start_closing(&self) {
        let mut state = self.shared.state.lock();
        state.is_closing = true;
        self.shared.call_driver(&state);
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        self.start_closing();
        if let Some(background) = self.background.take().filter(|_| *self.lingers.get_mut()) {
            _ = background.join();
        }
    }
}

fn run_in_background(shared: &Arc<Shared>, runtime: &Runtime) {
    let mut driver = runtime.spawn(drive(Arc::clone(shared)));
    while runtime.block_on(async {
        tokio::select! {
            _ = &mut driver => false,
            () = shared.baton.wanted() => true,
        }
    }) {
        shared.baton.rest();
    }
}
