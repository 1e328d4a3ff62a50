//! The region and hybrid schemes, in which one federate, the coordinator, knows every region and
//! matches them exactly. A publication region has a multicast group for as long as a subscription
//! region overlaps it.

use std::collections::BTreeMap;

use fedmesh_pipes::Cells;
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::battlefield::Tank;
use super::grid::Grid;
use super::multicast::{Allocation, ControlChannel, MemberMask, MembershipChange, triggers};
use crate::process::WorkerError;

const COORDINATOR: u16 = 0;

pub(super) struct Coordinated {
    /// This federate's tanks, as last reported to the coordinator.
    reported: Vec<Tank>,
    groups: Cells,
    /// The coordinator's state. It stays empty in every federate except [`COORDINATOR`].
    coordinator: Coordinator,
}

/// Tells the coordinator of a tank's new or moved region. The publication region is the tank's
/// position, and the subscription region is the square around it.
#[derive(Serialize, Deserialize)]
enum RegionUpdate {
    Publication(Tank),
    Subscription(Tank),
}

#[derive(Default)]
struct Coordinator {
    /// The hybrid scheme's grid. If it is present, only regions that share a cell are compared.
    grid: Option<Grid>,
    publishers: BTreeMap<u32, Tank>,
    subscribers: BTreeMap<u32, Tank>,
    /// The members of each publisher's group, keyed by the publishing tank's number.
    members: HashMap<u32, MemberMask>,
}

impl Coordinated {
    pub(super) fn new(grid: Option<Grid>) -> Self {
        let coordinator = Coordinator { grid, ..Coordinator::default() };
        Self { reported: Vec::new(), groups: Cells::default(), coordinator }
    }
}

impl Allocation for Coordinated {
    fn groups(
        &mut self,
        control: &mut ControlChannel<'_>,
        local_tanks: &[Tank],
    ) -> Result<Cells, WorkerError> {
        let moved = local_tanks
            .iter()
            .enumerate()
            .filter(|&(at, tank)| self.reported.get(at) != Some(tank));
        let regions = moved.flat_map(|(_, &tank)| {
            [RegionUpdate::Publication(tank), RegionUpdate::Subscription(tank)]
        });
        let regions = control.exchange(regions.map(|region| (COORDINATOR, region)))?;
        self.reported = local_tanks.to_vec();
        control.trigger(&self.coordinator.record(regions), &mut self.groups)?;
        Ok(self.groups.clone())
    }

    fn group_of(&self, tank: &Tank) -> u32 {
        tank.number
    }
}

impl Coordinator {
    /// Stores new and moved regions, and returns the resulting instructions to join or leave
    /// groups.
    fn record(&mut self, regions: Vec<RegionUpdate>) -> Vec<MembershipChange> {
        for region in regions {
            match region {
                RegionUpdate::Publication(tank) => self.publishers.insert(tank.number, tank),
                RegionUpdate::Subscription(tank) => self.subscribers.insert(tank.number, tank),
            };
        }
        let members = self.find_overlaps();
        let changes = self.publishers.keys().flat_map(|group| {
            let [old, new] = [&self.members, &members].map(|all| *all.get(group).unwrap_or(&0));
            triggers(*group, old, new)
        });
        let changes = changes.collect();
        self.members = members;
        changes
    }

    fn find_overlaps(&self) -> HashMap<u32, MemberMask> {
        // With no grid, the whole world is one cell.
        let cell_of = |tank: &Tank| self.grid.map_or(0, |grid| grid.cell_of(tank));
        let mut by_cell: Vec<_> =
            self.publishers.values().map(|tank| (cell_of(tank), *tank)).collect();
        by_cell.sort_unstable_by_key(|&(cell, _)| cell);

        let mut members = HashMap::default();
        for subscriber in self.subscribers.values() {
            let square = subscriber.square();
            let mut compare = |candidates: &[(u32, Tank)]| {
                for (_, tank) in candidates.iter().filter(|(_, tank)| square.contains(tank)) {
                    *members.entry(tank.number).or_default() |=
                        1 << tank.federate | 1 << subscriber.federate;
                }
            };
            let Some(grid) = self.grid else {
                compare(&by_cell);
                continue;
            };
            for row in grid.rows_of(subscriber.square()) {
                let from = &by_cell[by_cell.partition_point(|(cell, _)| cell < row.start())..];
                compare(&from[..from.partition_point(|(cell, _)| cell <= row.end())]);
            }
        }
        members
    }
}
