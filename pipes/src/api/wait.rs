//! Waiting for the router, with a bound on how long a wait may go without progress.

use std::pin::pin;
use std::time::{Duration, Instant};

use super::runtime::ConnectionRuntime;
use super::state::State;
use super::write_policy::Call;
use crate::{Error, Url};

/// With an `a+b` URL, how long `connect` waits for the second network after the first has answered.
const SECOND_PATH_TIMEOUT: Duration = Duration::from_secs(1);

impl ConnectionRuntime {
    /// Waits until the first link has come up. With an `a+b` URL, it then waits up to
    /// [`SECOND_PATH_TIMEOUT`] for the other network.
    pub(super) async fn wait_until_connected(&self) -> Result<(), Error> {
        // If a link has already come up and gone down again, the receiver has that event to report.
        let has_had_link = |state: &mut State| {
            Ok((state.session.is_attached() || state.session.has_input()).then_some(()))
        };
        self.wait_for("connecting", has_had_link).await?;
        if self.shared.urls.len() > 1 {
            let deadline = Instant::now() + SECOND_PATH_TIMEOUT;
            self.timeout_at(deadline, self.wait_for_both_paths()).await.transpose()?;
        }
        self.shared.state.lock().is_established = true;
        Ok(())
    }

    /// Waits until each path has a link or has failed at all its URLs, and then syncs. If both
    /// paths lead into the same network, a router notices during the sync, and this wait fails.
    async fn wait_for_both_paths(&self) -> Result<(), Error> {
        let mut sync = None;
        let is_done = |state: &mut State| {
            let has_failed = |urls: &[Url]| urls.iter().all(|url| state.failures.contains_key(url));
            let mut paths = state.ports.iter().zip(&self.shared.urls);
            let is_tried = paths.all(|(port, urls)| port.is_some() || has_failed(urls));
            if !is_tried || state.fatal_error.is_some() {
                return Ok(None);
            }
            let id = *sync.get_or_insert_with(|| state.session.start_sync());
            self.shared.after_call(state, Call::NeedsRouter);
            Ok(state.session.is_synced(id).then_some(()))
        };
        self.wait_for("connecting", is_done).await
    }

    /// Calls `attempt` after every change of state, until it returns a value or an error. The wait
    /// times out if there is no progress. Progress means that a link sends a message or receives
    /// credit, or that the session gains its first link or loses its last. `action` names the wait
    /// in the timeout error.
    pub(super) async fn wait_for<T>(
        &self,
        action: &'static str,
        mut attempt: impl FnMut(&mut State) -> Result<Option<T>, Error>,
    ) -> Result<T, Error> {
        let shared = &self.shared;
        let (mut last_progress_at, mut last_progress) = (Instant::now(), None);
        loop {
            let changed = pin!(shared.changed.notified());
            let deadline = {
                let mut state = shared.state.lock();
                state.check_open()?;
                if let Some(result) = attempt(&mut state)? {
                    return Ok(result);
                }
                let progress = state.session.is_attached().then(|| state.session.progress());
                if std::mem::replace(&mut last_progress, progress) != progress {
                    last_progress_at = Instant::now();
                }
                let timeout = self.progress_timeout(&state);
                if last_progress_at.elapsed() >= timeout {
                    return Err(self.timeout_error(&state, action, timeout));
                }
                last_progress_at + timeout
            };
            self.timeout_at(deadline, changed).await;
        }
    }

    /// Returns how long a wait may go without progress.
    fn progress_timeout(&self, state: &State) -> Duration {
        let limits = state.session.limits();
        let allowance = if state.session.is_attached() {
            // Traffic can stand still until a router cuts off a stalled subscriber or a dead link.
            limits.dead_after.max(2 * limits.stall)
        } else {
            // Leave time to try every URL of a long list, even if the earlier routers never answer.
            // The default `patience` of 10 s already covers two URLs at the default `hello_within`
            // of 5 s.
            let max_urls = self.shared.urls.iter().map(Vec::len).max().unwrap_or(0);
            limits.hello_within * max_urls.saturating_sub(2) as u32
        };
        self.shared.options.patience + allowance
    }

    fn timeout_error(&self, state: &State, action: &'static str, waited: Duration) -> Error {
        if state.session.is_attached() {
            return Error::TimedOut { action, waited };
        }
        let cause_at = |url| state.failures.get(url).map_or("no answer", |failure| &failure.detail);
        let (url, others) = (&self.shared.urls[0][0], self.shared.urls.iter().flatten().skip(1));
        let others: String =
            others.map(|url| format!("; nor at {url}: {}", cause_at(url))).collect();
        Error::Unreachable { url: url.clone(), waited, cause: cause_at(url).to_owned() + &others }
    }
}
