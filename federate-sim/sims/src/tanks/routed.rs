//! The routed scheme, as a simulator written for fedmesh would do it: one subscription region for
//! each tank, with all matching left to fedmesh.

use fedmesh_pipes::{Region, RegionError, RegionId, Space, Topic};

use super::battlefield::{Square, TERRAIN_KM, Tank, Team};
use super::{Distribution, Outcome};
use crate::process::WorkerError;
use crate::simulator::Lockstep;

const UPDATES: Topic = Topic::new("tanks");

pub(super) fn spaces(cells_per_side: u32) -> String {
    let cell_km = TERRAIN_KM / f64::from(cells_per_side);
    format!(
        r#"[Space(name: "terrain", dimensions: [
            Numeric(name: "north", range: (0, {TERRAIN_KM}), resolutions: [{cell_km}]),
            Numeric(name: "east", range: (0, {TERRAIN_KM}), resolutions: [{cell_km}]),
            Enumerated(name: "team", values: ["red", "blue"]),
        ])]"#
    )
}

pub(super) struct Routed {
    terrain: Space,
    /// The subscription region of each local tank.
    squares: Vec<RegionId>,
}

impl Routed {
    pub(super) fn new(federate: &Lockstep) -> Result<Self, WorkerError> {
        Ok(Self { terrain: federate.pipe().space("terrain")?, squares: Vec::new() })
    }

    fn square(&self, tank: &Tank) -> Result<Region, RegionError> {
        let Square { north_km, east_km, team } = tank.square();
        self.of_team(team)?.with("north", north_km)?.with("east", east_km)
    }

    fn point(&self, tank: &Tank) -> Result<Region, RegionError> {
        self.of_team(tank.team())?.with("north", tank.north_km)?.with("east", tank.east_km)
    }

    fn of_team(&self, team: Team) -> Result<Region, RegionError> {
        self.terrain.region().with("team", if team == Team::Red { "red" } else { "blue" })
    }
}

impl Distribution for Routed {
    fn declare(
        &mut self,
        federate: &mut Lockstep,
        local_tanks: &[Tank],
    ) -> Result<(), WorkerError> {
        // Create the regions empty and then move them all at once, so that even the first step
        // announces its subscription changes to the router in a single message.
        while self.squares.len() < local_tanks.len() {
            self.squares.push(federate.pipe().subscribe_region(UPDATES, &self.terrain.nowhere())?);
        }
        let moved: Vec<_> =
            local_tanks.iter().map(|tank| self.square(tank)).collect::<Result<_, _>>()?;
        federate.pipe().move_regions(self.squares.iter().copied().zip(moved))?;
        federate.sync_interest()
    }

    fn publish(
        &self,
        federate: &mut Lockstep,
        tank: &Tank,
        update: &[u8],
    ) -> Result<(), WorkerError> {
        federate.send(&self.point(tank)?.destination(UPDATES)?, update)
    }

    fn overhead(&self, federate: &Lockstep) -> Outcome {
        let statistics = federate.pipe().statistics();
        Outcome {
            ddm_messages: statistics.interest_deltas_sent,
            ddm_bytes: statistics.interest_bytes_sent,
            ..Outcome::default()
        }
    }
}
