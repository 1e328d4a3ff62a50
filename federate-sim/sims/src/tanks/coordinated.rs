//! The region and hybrid schemes: one coordinator knows every region and matches them exactly. A
//! publication has a group while some subscription overlaps it.

use std::collections::BTreeMap;

use fedmesh_pipes::Cells;
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::field::Tank;
use super::grid::Grid;
use super::multicast::{Allocation, Change, Members, Post, triggers};
use crate::worker::Fault;

const COORDINATOR: u16 = 0;

pub(super) struct Coordinated {
    /// Our tanks, as the coordinator knows them.
    told: Vec<Tank>,
    groups: Cells,
    /// Empty in all federates but one.
    coordinator: Coordinator,
}

/// A region that was made or moved. Both kinds follow from where their tank is.
#[derive(Serialize, Deserialize)]
enum Region {
    Publication(Tank),
    Subscription(Tank),
}

#[derive(Default)]
struct Coordinator {
    /// With one, only regions that share a cell are compared.
    grid: Option<Grid>,
    publishers: BTreeMap<u32, Tank>,
    subscribers: BTreeMap<u32, Tank>,
    /// Of each publisher's group.
    members: HashMap<u32, Members>,
}

impl Coordinated {
    pub(super) fn new(grid: Option<Grid>) -> Self {
        let coordinator = Coordinator { grid, ..Coordinator::default() };
        Self { told: Vec::new(), groups: Cells::default(), coordinator }
    }
}

impl Allocation for Coordinated {
    fn groups(&mut self, post: &mut Post<'_>, ours: &[Tank]) -> Result<Cells, Fault> {
        let moved = ours.iter().enumerate().filter(|&(at, tank)| self.told.get(at) != Some(tank));
        let regions =
            moved.flat_map(|(_, &tank)| [Region::Publication(tank), Region::Subscription(tank)]);
        let regions = post.exchange(regions.map(|region| (COORDINATOR, region)))?;
        self.told = ours.to_vec();
        post.trigger(&self.coordinator.record(regions), &mut self.groups)?;
        Ok(self.groups.clone())
    }

    fn group_of(&self, tank: &Tank) -> u32 {
        tank.number
    }
}

impl Coordinator {
    /// Gives the triggers that these regions call for.
    fn record(&mut self, regions: Vec<Region>) -> Vec<Change> {
        for region in regions {
            match region {
                Region::Publication(tank) => self.publishers.insert(tank.number, tank),
                Region::Subscription(tank) => self.subscribers.insert(tank.number, tank),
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

    fn find_overlaps(&self) -> HashMap<u32, Members> {
        // With no grid, the whole world is one cell.
        let cell_of = |tank: &Tank| self.grid.map_or(0, |grid| grid.cell_of(tank));
        let mut by_cell: Vec<_> =
            self.publishers.values().map(|tank| (cell_of(tank), *tank)).collect();
        by_cell.sort_unstable_by_key(|&(cell, _)| cell);

        let mut members = HashMap::default();
        for subscriber in self.subscribers.values() {
            let square = subscriber.square();
            let mut compare = |candidates: &[(u32, Tank)]| {
                for (_, tank) in candidates.iter().filter(|(_, tank)| square.holds(tank)) {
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
