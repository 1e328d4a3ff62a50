//! The grid of the multicast schemes, with one layer of square cells for each team.

use std::ops::RangeInclusive;

use fedmesh_pipes::Cells;

use super::battlefield::{Square, TERRAIN_KM, Tank, Team};

#[derive(Clone, Copy)]
pub(super) struct Grid {
    pub(super) cells_per_side: u32,
}

impl Grid {
    /// Returns the cell that a tank publishes in.
    pub(super) fn cell_of(self, tank: &Tank) -> u32 {
        self.cell(tank.team(), self.index(tank.north_km), self.index(tank.east_km))
    }

    /// Returns the cells that a square overlaps, as one range for each row.
    pub(super) fn rows_of(self, square: Square) -> impl Iterator<Item = RangeInclusive<u32>> {
        let indices = |km: RangeInclusive<f64>| (self.index(*km.start()), self.index(*km.end()));
        let ((south, north), (west, east)) = (indices(square.north_km), indices(square.east_km));
        let cell = move |row, column| self.cell(square.team, row, column);
        (south..=north).map(move |row| cell(row, west)..=cell(row, east))
    }

    pub(super) fn published(self, tanks: &[Tank]) -> Cells {
        tanks.iter().map(|tank| self.cell_of(tank)).collect()
    }

    pub(super) fn subscribed(self, tanks: &[Tank]) -> Cells {
        tanks.iter().flat_map(|tank| self.rows_of(tank.square())).collect()
    }

    fn cell(self, team: Team, row: u32, column: u32) -> u32 {
        (team as u32 * self.cells_per_side + row) * self.cells_per_side + column
    }

    /// Returns the row or column of a coordinate. Coordinates past an edge map to the nearest cell.
    fn index(self, km: f64) -> u32 {
        ((km * f64::from(self.cells_per_side) / TERRAIN_KM) as u32).min(self.cells_per_side - 1)
    }
}
