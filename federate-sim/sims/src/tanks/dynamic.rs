//! The dynamic grid: a cell has a multicast group only while the federate that owns the cell knows
//! of both a publisher and a subscriber in it. Cells are assigned to their owners round-robin by
//! number.

use fedmesh_pipes::Cells;
use foldhash::HashMap;

use super::battlefield::Tank;
use super::grid::Grid;
use super::multicast::{Allocation, ControlChannel, MemberMask, MembershipChange, triggers};
use crate::process::WorkerError;

pub(super) struct Dynamic {
    grid: Grid,
    published: Cells,
    subscribed: Cells,
    groups: Cells,
    /// The cells that this federate owns and that have a publisher or subscriber.
    owned: HashMap<u32, CellMembers>,
}

#[derive(Default)]
struct CellMembers {
    publishers: MemberMask,
    subscribers: MemberMask,
    /// The federates that have been told to join the cell's group.
    members: MemberMask,
}

impl Dynamic {
    pub(super) fn new(grid: Grid) -> Self {
        let (published, subscribed, groups, owned) = Default::default();
        Self { grid, published, subscribed, groups, owned }
    }

    /// Applies one step's changes to the cells that this federate owns, and returns the resulting
    /// instructions to join or leave groups. All changes are applied before any instruction is
    /// computed, so that their order does not matter.
    fn record(
        &mut self,
        publications: &[MembershipChange],
        subscriptions: &[MembershipChange],
    ) -> Vec<MembershipChange> {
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
    fn groups(
        &mut self,
        control: &mut ControlChannel<'_>,
        local_tanks: &[Tank],
    ) -> Result<Cells, WorkerError> {
        let (published, subscribed) =
            (self.grid.published(local_tanks), self.grid.subscribed(local_tanks));
        let publications = control.notify_owners(&self.published, &published)?;
        let subscriptions = control.notify_owners(&self.subscribed, &subscribed)?;
        (self.published, self.subscribed) = (published, subscribed);
        control.trigger(&self.record(&publications, &subscriptions), &mut self.groups)?;
        Ok(self.groups.clone())
    }

    fn group_of(&self, tank: &Tank) -> u32 {
        self.grid.cell_of(tank)
    }
}
