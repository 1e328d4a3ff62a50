//! The dynamic grid: a cell has a group only while its owner knows of both a publisher and a
//! subscriber there.

use fedmesh_pipes::Cells;
use foldhash::HashMap;

use super::field::Tank;
use super::grid::Grid;
use super::multicast::{Allocation, Change, Members, Post, triggers};
use crate::worker::Fault;

pub(super) struct Dynamic {
    grid: Grid,
    published: Cells,
    subscribed: Cells,
    groups: Cells,
    /// The cells that we own and that somebody is in.
    owned: HashMap<u32, Cell>,
}

#[derive(Default)]
struct Cell {
    publishers: Members,
    subscribers: Members,
    /// Those who have been told to join its group.
    members: Members,
}

impl Dynamic {
    pub(super) fn new(grid: Grid) -> Self {
        let (published, subscribed, groups, owned) = Default::default();
        Self { grid, published, subscribed, groups, owned }
    }

    /// Records all of a step's changes before it triggers anybody, so that their order is of no
    /// account.
    fn record(&mut self, publications: &[Change], subscriptions: &[Change]) -> Vec<Change> {
        for change in publications {
            self.owned.entry(change.cell).or_default().publishers ^= 1 << change.federate;
        }
        for change in subscriptions {
            self.owned.entry(change.cell).or_default().subscribers ^= 1 << change.federate;
        }
        let mut due = Vec::new();
        for change in publications.iter().chain(subscriptions) {
            let Some(cell) = self.owned.get_mut(&change.cell) else { continue };
            let present = cell.publishers | cell.subscribers;
            let members = if cell.publishers != 0 && cell.subscribers != 0 { present } else { 0 };
            due.extend(triggers(change.cell, cell.members, members));
            cell.members = members;
            if present == 0 {
                self.owned.remove(&change.cell);
            }
        }
        due
    }
}

impl Allocation for Dynamic {
    fn groups(&mut self, post: &mut Post<'_>, ours: &[Tank]) -> Result<Cells, Fault> {
        let (published, subscribed) = (self.grid.published(ours), self.grid.subscribed(ours));
        let publications = post.tell_owners(&self.published, &published)?;
        let subscriptions = post.tell_owners(&self.subscribed, &subscribed)?;
        (self.published, self.subscribed) = (published, subscribed);
        post.trigger(&self.record(&publications, &subscriptions), &mut self.groups)?;
        Ok(self.groups.clone())
    }

    fn group_of(&self, tank: &Tank) -> u32 {
        self.grid.cell_of(tank)
    }
}
