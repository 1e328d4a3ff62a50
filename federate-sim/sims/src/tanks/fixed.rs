//! The fixed grid: every cell has its group, and nobody looks for overlaps.

use fedmesh_pipes::Cells;

use super::field::Tank;
use super::grid::Grid;
use super::multicast::{Allocation, Post};
use crate::worker::Fault;

pub(super) struct Fixed(pub(super) Grid);

impl Allocation for Fixed {
    fn groups(&mut self, _: &mut Post<'_>, ours: &[Tank]) -> Result<Cells, Fault> {
        let mut groups = self.0.subscribed(ours);
        groups.add(&self.0.published(ours));
        Ok(groups)
    }

    fn group_of(&self, tank: &Tank) -> u32 {
        self.0.cell_of(tank)
    }
}
