//! The tank dogfight: two teams wander over a square terrain, and each tank wants the updates of
//! nearby enemies. It compares fedmesh's routed interest with four baseline schemes for data
//! distribution management (DDM) that use multicast groups.
//!
//! | Module | Job |
//! |---|---|
//! | `battlefield` | The tanks and their random walks |
//! | `audit` | Checks the delivered updates by brute force |
//! | `routed` | fedmesh's scheme: regions in a routing space |
//! | `multicast` | What the baselines share: groups and control messages |
//! | `grid`, `fixed`, `dynamic`, `coordinated` | How each baseline allocates its groups |
//! | `results`, `sweeps`, `page` | One run's results, the parameter sweeps, and their HTML page |

mod audit;
mod battlefield;
mod coordinated;
mod dynamic;
mod fixed;
mod grid;
mod multicast;
mod page;
mod results;
mod routed;
mod sweeps;

use std::fmt;
use std::time::Instant;

use fedmesh_pipes::blocking;
use serde::{Deserialize, Serialize};

use self::audit::Deliveries;
use self::battlefield::{Battlefield, Tank};
use self::coordinated::Coordinated;
use self::dynamic::Dynamic;
use self::fixed::Fixed;
use self::grid::Grid;
use self::multicast::Multicast;
pub use self::results::DogfightResults;
use self::routed::Routed;
pub use self::sweeps::Sweeps;
use crate::process::WorkerError;
use crate::simulator::{Lockstep, Rank, Simulator};

/// A buffer of this size holds any encoded update or control message.
const MAX_PAYLOAD_BYTES: usize = 64;

/// The settings of one run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Dogfight {
    /// The data distribution scheme to run.
    pub scheme: Scheme,
    /// The number of tanks, over all federates.
    pub objects: u32,
    /// The number of grid cells along each side of the terrain, from 1 to
    /// [`Self::MAX_CELLS_PER_SIDE`]. [`Scheme::Region`] uses no grid.
    pub cells_per_side: u32,
    /// The number of steps. In each step, every tank moves 4 km unless that would take it off the
    /// terrain.
    pub steps: u32,
    /// The seed from which every tank's walk is generated.
    pub seed: u64,
}

/// A scheme for data distribution management (DDM).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Scheme {
    /// fedmesh's own scheme: regions in a routing space, with no multicast groups.
    Routed,
    /// A multicast group for every grid cell in which any federate publishes or subscribes.
    Fixed,
    /// A multicast group only for grid cells that have both a publisher and a subscriber.
    Dynamic,
    /// One coordinator compares every publication with every subscription.
    Region,
    /// One coordinator compares the publications and subscriptions that share a cell.
    Hybrid,
}

/// The results of one federate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Outcome {
    /// The number of distinct multicast groups that this federate owns and that had a member at any
    /// time in the run. It is 0 with [`Scheme::Routed`].
    pub(crate) groups_used: u64,
    /// The messages that the federate sent to declare interest or to manage multicast groups. With
    /// [`Scheme::Routed`], routers send further messages that are not counted here.
    pub(crate) ddm_messages: u64,
    /// The total size of `ddm_messages`.
    pub(crate) ddm_bytes: u64,
    /// The time from each move until every federate's new interest was in force, summed over the
    /// steps.
    pub(crate) ddm_seconds: f64,
    /// The updates that the federate received or missed.
    pub(crate) deliveries: Deliveries,
}

/// One federate's implementation of a [`Scheme`].
trait Distribution {
    /// Declares interest for the new positions of this federate's tanks, and returns when every
    /// federate's interest is in force.
    fn declare(&mut self, federate: &mut Lockstep, local_tanks: &[Tank])
    -> Result<(), WorkerError>;

    fn publish(
        &self,
        federate: &mut Lockstep,
        tank: &Tank,
        update: &[u8],
    ) -> Result<(), WorkerError>;

    /// Returns this federate's `groups_used`, `ddm_messages` and `ddm_bytes` so far. The other
    /// fields are zero.
    fn overhead(&self, federate: &Lockstep) -> Outcome;
}

impl Simulator for Dogfight {
    const NAME: &str = "tanks";

    type Outcome = Outcome;
    type Connection = Lockstep;

    fn declarations(&self) -> String {
        format!("spaces: {}", routed::spaces(self.cells_per_side))
    }

    fn join(&self, rank: Rank, pipe: blocking::Connection) -> Result<Lockstep, WorkerError> {
        Ok(Lockstep::over(pipe, rank)?)
    }

    fn run(&self, rank: Rank, federate: &mut Lockstep) -> Result<Outcome, WorkerError> {
        if federate.federates() > Self::MAX_FEDERATES
            || !(1..=Self::MAX_CELLS_PER_SIDE).contains(&self.cells_per_side)
        {
            return Err("the number of federates, or of cells a side, is out of range".into());
        }
        let mut battlefield = Battlefield::new(self.seed, self.objects, federate.federates());
        let mut distribution = self.distribution(federate)?;
        let (mut ddm_seconds, mut deliveries) = (0.0, Deliveries::default());
        for _ in 0..self.steps {
            battlefield.step();
            let local_tanks: Vec<_> = battlefield.tanks_of(federate.number()).collect();
            // This barrier keeps other federates' audits of the previous step out of the timing.
            federate.end_phase()?;
            let began = Instant::now();
            distribution.declare(federate, &local_tanks)?;
            ddm_seconds += began.elapsed().as_secs_f64();

            let received = exchange_updates(federate, distribution.as_ref(), &local_tanks)?;
            deliveries +=
                audit::count_deliveries(battlefield.tanks(), federate.number(), &received);
            rank.report_step()?;
        }
        Ok(Outcome { ddm_seconds, deliveries, ..distribution.overhead(federate) })
    }
}

impl Dogfight {
    /// The most federates in a run. The baselines store a group's members as one bit per federate.
    pub const MAX_FEDERATES: u16 = multicast::MemberMask::BITS as u16;
    /// The finest grid, whose cells are 100 m wide.
    pub const MAX_CELLS_PER_SIDE: u32 = 5000;

    fn distribution(&self, federate: &mut Lockstep) -> Result<Box<dyn Distribution>, WorkerError> {
        let grid = Grid { cells_per_side: self.cells_per_side };
        Ok(match self.scheme {
            Scheme::Routed => Box::new(Routed::new(federate)?),
            Scheme::Fixed => Box::new(Multicast::new(federate, Fixed(grid))?),
            Scheme::Dynamic => Box::new(Multicast::new(federate, Dynamic::new(grid))?),
            Scheme::Region => Box::new(Multicast::new(federate, Coordinated::new(None))?),
            Scheme::Hybrid => Box::new(Multicast::new(federate, Coordinated::new(Some(grid)))?),
        })
    }
}

/// Sends an update for each local tank, and returns the updates received from other federates.
fn exchange_updates(
    federate: &mut Lockstep,
    distribution: &dyn Distribution,
    local_tanks: &[Tank],
) -> Result<Vec<Tank>, WorkerError> {
    let mut buffer = [0; MAX_PAYLOAD_BYTES];
    for tank in local_tanks {
        distribution.publish(federate, tank, postcard::to_slice(tank, &mut buffer)?)?;
    }
    federate.end_phase()?.iter().map(|update| Ok(postcard::from_bytes(update.payload())?)).collect()
}

impl Scheme {
    /// Every scheme: fedmesh's first, and then the baselines.
    pub const ALL: [Self; 5] =
        [Self::Routed, Self::Fixed, Self::Dynamic, Self::Region, Self::Hybrid];

    /// Returns the scheme's name on the command line and in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Routed => "routed",
            Self::Fixed => "fixed",
            Self::Dynamic => "dynamic",
            Self::Region => "region",
            Self::Hybrid => "hybrid",
        }
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
