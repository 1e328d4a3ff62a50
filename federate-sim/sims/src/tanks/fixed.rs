//! The fixed grid: every cell has a multicast group, and regions are never matched.

use fedmesh_pipes::Cells;

use super::battlefield::Tank;
use super::grid::Grid;
use super::multicast::{Allocation, ControlChannel};
use crate::process::WorkerError;

pub(super) struct Fixed(pub(super) Grid);

impl Allocation for Fixed {
    fn groups(
        &mut self,
        _: &mut ControlChannel<'_>,
        local_tanks: &[Tank],
    ) -> Result<Cells, WorkerError> {
        let mut groups = self.0.subscribed(local_tanks);
        groups.add(&self.0.published(local_tanks));
        Ok(groups)
    }

    fn group_of(&self, tank: &Tank) -> u32 {
        self.0.cell_of(tank)
    }
}
