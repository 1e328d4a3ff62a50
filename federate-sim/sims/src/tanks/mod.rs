//! The tank dogfight: two teams wander over a square terrain, and each tank wants to hear of the
//! enemies near it. It compares routed interest with four schemes built on multicast groups.
//!
//! | Module | Job |
//! |---|---|
//! | `field` | The tanks and their walks |
//! | `audit` | What should have arrived, by brute force |
//! | `routed` | Regions in a routing space |
//! | `multicast` | What the baselines share: groups, and the notes that are counted |
//! | `grid`, `fixed`, `dynamic`, `coordinated` | How each baseline chooses its groups |

mod audit;
mod coordinated;
mod dynamic;
mod field;
mod fixed;
mod grid;
mod multicast;
mod routed;

use std::fmt;
use std::time::Instant;

use fedmesh_pipes::blocking;
use serde::{Deserialize, Serialize};

pub use self::audit::Deliveries;
use self::coordinated::Coordinated;
use self::dynamic::Dynamic;
use self::field::{Field, Tank};
use self::fixed::Fixed;
use self::grid::Grid;
use self::multicast::Multicast;
use self::routed::Routed;
use crate::worker::Fault;
use crate::{Lockstep, Seat, Simulator};

/// Room for any update or note.
const LARGEST_PAYLOAD: usize = 64;

/// The settings of one run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Dogfight {
    /// How updates find those who want them.
    pub scheme: Scheme,
    /// The tanks of all federates together.
    pub objects: u32,
    /// How finely the terrain is divided, from 1 to [`Self::MOST_CELLS_PER_SIDE`].
    pub cells_per_side: u32,
    /// How often every tank moves.
    pub steps: u32,
    /// Decides every tank's walk.
    pub seed: u64,
}

/// A way of managing data distribution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Scheme {
    /// fedmesh's own: regions in a routing space, and no groups.
    Routed,
    /// A group for every cell that anybody publishes or subscribes in.
    Fixed,
    /// A group only where a cell's owner sees both a publisher and a subscriber.
    Dynamic,
    /// One coordinator compares every publication with every subscription.
    Region,
    /// One coordinator compares those that share a cell.
    Hybrid,
}

/// What one federate counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The groups that it has ever managed.
    pub groups_used: u64,
    /// The messages that it sent to say who wants what. With [`Scheme::Routed`], routers send more.
    pub ddm_messages: u64,
    /// Their size.
    pub ddm_bytes: u64,
    /// The time from each move until everybody's new interest was in force.
    pub ddm_seconds: f64,
    /// What it received.
    pub deliveries: Deliveries,
}

/// One federate's part in a [`Scheme`].
trait Distribution {
    /// Says where our tanks now are, and returns when everybody's interest is in force.
    fn declare(&mut self, federate: &mut Lockstep, ours: &[Tank]) -> Result<(), Fault>;

    fn publish(&self, federate: &mut Lockstep, tank: &Tank, update: &[u8]) -> Result<(), Fault>;

    /// The groups, messages and bytes so far.
    fn overhead(&self, federate: &Lockstep) -> Outcome;
}

impl Simulator for Dogfight {
    const NAME: &str = "tanks";

    type Outcome = Outcome;
    type Player = Lockstep;

    fn declarations(&self) -> String {
        format!("spaces: {}", routed::spaces(self.cells_per_side))
    }

    fn join(&self, seat: Seat, pipe: blocking::Connection) -> Result<Lockstep, Fault> {
        Ok(Lockstep::over(pipe, seat)?)
    }

    fn play(&self, seat: Seat, federate: &mut Lockstep) -> Result<Outcome, Fault> {
        if federate.federates() > Self::MOST_FEDERATES
            || !(1..=Self::MOST_CELLS_PER_SIDE).contains(&self.cells_per_side)
        {
            return Err("the number of federates, or of cells a side, is out of range".into());
        }
        let mut field = Field::new(self.seed, self.objects, federate.federates());
        let mut distribution = self.distribution(federate)?;
        let (mut ddm_seconds, mut deliveries) = (0.0, Deliveries::default());
        for _ in 0..self.steps {
            field.step();
            let ours: Vec<_> = field.tanks_of(federate.number()).collect();
            // Nobody's clock starts while another is still busy with the last step's audit.
            federate.end_phase()?;
            let began = Instant::now();
            distribution.declare(federate, &ours)?;
            ddm_seconds += began.elapsed().as_secs_f64();

            let heard = exchange_updates(federate, distribution.as_ref(), &ours)?;
            deliveries += audit::judge(field.tanks(), federate.number(), &heard);
            seat.report_step()?;
        }
        Ok(Outcome { ddm_seconds, deliveries, ..distribution.overhead(federate) })
    }
}

impl Dogfight {
    /// The baselines keep a bit for each federate, in one word.
    pub const MOST_FEDERATES: u16 = multicast::Members::BITS as u16;
    /// Cells are then 100 m wide.
    pub const MOST_CELLS_PER_SIDE: u32 = 5000;

    fn distribution(&self, federate: &mut Lockstep) -> Result<Box<dyn Distribution>, Fault> {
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

/// Sends an update of each of our tanks, and gives those that came from others.
fn exchange_updates(
    federate: &mut Lockstep,
    distribution: &dyn Distribution,
    ours: &[Tank],
) -> Result<Vec<Tank>, Fault> {
    let mut buffer = [0; LARGEST_PAYLOAD];
    for tank in ours {
        distribution.publish(federate, tank, postcard::to_slice(tank, &mut buffer)?)?;
    }
    federate.end_phase()?.iter().map(|update| Ok(postcard::from_bytes(update.payload())?)).collect()
}

impl Scheme {
    /// Ours, and then the baselines.
    pub const ALL: [Self; 5] =
        [Self::Routed, Self::Fixed, Self::Dynamic, Self::Region, Self::Hybrid];

    /// Its name on the command line and in JSON.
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
