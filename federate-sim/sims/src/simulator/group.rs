//! Runs a simulator's federates, each in its own worker process, from joining to leaving.

use std::process::Command;
use std::time::Duration;

use fedmesh_pipes::{Options, Url};
use serde::{Deserialize, Serialize};

use super::lockstep::PHASE_TIMEOUT;
use super::{Rank, Simulator};
use crate::Error;
use crate::process::{Controller, WorkerError, WorkerId, WorkerPool, respond};

/// How long the controller waits for a response. It is longer than `PHASE_TIMEOUT`, so that a
/// federate that times out at a lockstep barrier reports its more specific error first.
const RESPONSE_TIMEOUT: Duration = PHASE_TIMEOUT.saturating_mul(5);

#[derive(Serialize, Deserialize)]
enum GroupRequest<S> {
    Join { url: String, rank: Rank, simulator: S },
    Run,
    Leave,
}

#[derive(Serialize, Deserialize)]
enum GroupResponse<Outcome> {
    Done,
    Finished(Outcome),
}

/// The federate processes of one run. Dropping the group kills them.
pub(crate) struct FederateGroup<S: Simulator> {
    pool: WorkerPool<GroupRequest<S>, GroupResponse<S::Outcome>>,
    workers: Vec<WorkerId>,
}

impl<S: Simulator> FederateGroup<S> {
    /// Starts `federates` workers and attaches them to `routers` round-robin. `worker` builds the
    /// command for a process that calls [`run_worker`](crate::run_worker).
    pub(crate) fn attach(
        simulator: &S,
        federates: u16,
        routers: &[Url],
        worker: &dyn Fn() -> Command,
    ) -> Result<Self, Error> {
        let mut group = Self { pool: WorkerPool::new(S::NAME), workers: Vec::new() };
        for (number, url) in (0..federates).zip(routers.iter().cycle()) {
            let rank = Rank { number, federates };
            let request =
                GroupRequest::Join { url: url.to_string(), rank, simulator: simulator.clone() };
            group.workers.push(group.pool.spawn(
                worker(),
                format!("federate {number}"),
                &request,
            )?);
        }
        group.wait_until_done()?;
        Ok(group)
    }

    /// Runs the scenario, calls `progress` after each step, and returns each federate's outcome.
    /// The federates stay attached, so that the caller can inspect the network in its final state.
    pub(crate) fn run(&mut self, progress: impl FnMut()) -> Result<Vec<S::Outcome>, Error> {
        self.pool.send(&self.workers, &GroupRequest::Run);
        self.pool.collect_with_progress(&self.workers, RESPONSE_TIMEOUT, progress, |response| {
            match response {
                GroupResponse::Finished(outcome) => Some(outcome),
                GroupResponse::Done => None,
            }
        })
    }

    /// Returns the ids of the federates' processes.
    pub(crate) fn process_ids(&self) -> impl Iterator<Item = u32> {
        self.pool.process_ids()
    }

    /// Makes the federates leave the federation cleanly.
    pub(crate) fn leave(mut self) -> Result<(), Error> {
        self.pool.send(&self.workers, &GroupRequest::Leave);
        self.wait_until_done()
    }

    fn wait_until_done(&mut self) -> Result<(), Error> {
        let done = |response| matches!(response, GroupResponse::Done).then_some(());
        self.pool.collect(&self.workers, RESPONSE_TIMEOUT, done).map(drop)
    }
}

/// Serves the requests of a [`FederateGroup`], in a worker process.
pub(crate) fn serve<S: Simulator>(controller: &Controller) -> Result<(), WorkerError> {
    let GroupRequest::<S>::Join { url, rank, simulator } = controller.next_request()? else {
        return Err("it was not told where to join".into());
    };
    // Keep the default presence. Objects need it, and a lockstep barrier must fail at once if a
    // federate dies before its first message.
    let options = Options::new(&format!("{}-{}", S::NAME, rank.number)).federation(S::NAME);
    let mut connection = simulator.join(rank, options.connect_blocking(&url)?)?;
    respond(&GroupResponse::<()>::Done)?;
    while let GroupRequest::<S>::Run = controller.next_request()? {
        respond(&GroupResponse::Finished(simulator.run(rank, &mut connection)?))?;
    }
    drop(connection);
    Ok(respond(&GroupResponse::<()>::Done)?)
}
