//! Divides a rectangle of the Earth's surface into cells of about equal area.

use super::{Footprint, KM_PER_DEGREE, Position, Rectangle};

/// A grid of cells in bands of latitude of equal height. Each band has about as many cells as fit
/// along its middle parallel, and at least one. Cells are numbered band by band from the north, and
/// from west to east within a band.
#[derive(Clone, Debug)]
pub(crate) struct SurfaceGrid {
    bounds: Rectangle,
    /// The height of each band, in degrees of latitude.
    band_height: f64,
    /// The number of the first cell of each band, followed by the total number of cells.
    starts: Box<[u64]>,
}

impl SurfaceGrid {
    /// Returns the number of bands that [`new`](Self::new) would create.
    pub(crate) fn bands(bounds: &Rectangle, resolution: f64) -> f64 {
        ((bounds.north - bounds.south) * KM_PER_DEGREE / resolution).round().max(1.0)
    }

    /// Divides `bounds` into cells about `resolution` kilometers on a side. An infinite resolution
    /// gives one cell.
    pub(crate) fn new(bounds: Rectangle, resolution: f64) -> Self {
        let bands = Self::bands(&bounds, resolution);
        let band_height = (bounds.north - bounds.south) / bands;
        let ends = (0..bands as usize).scan(0_u64, |cells, band| {
            let middle = bounds.north - (band as f64 + 0.5) * band_height;
            let length = bounds.longitudes.width * KM_PER_DEGREE * middle.to_radians().cos();
            *cells = cells.saturating_add((length / resolution).round().max(1.0) as u64);
            Some(*cells)
        });
        Self { bounds, band_height, starts: std::iter::once(0).chain(ends).collect() }
    }

    pub(crate) fn cells(&self) -> u64 {
        self.starts[self.starts.len() - 1]
    }

    /// Returns the centre of `cell`.
    pub(crate) fn middle_of(&self, cell: u64) -> Position {
        let band = self.starts.partition_point(|&start| start <= cell) - 1;
        let (first, cells) = (self.starts[band], self.starts[band + 1] - self.starts[band]);
        Position::new(
            self.bounds.north - (band as f64 + 0.5) * self.band_height,
            self.bounds.longitudes.at(((cell - first) as f64 + 0.5) / cells as f64),
        )
    }

    /// Returns the approximate number of bands that a north-south distance of `height_km` spans.
    pub(crate) fn bands_in(&self, height_km: f64) -> u64 {
        ((height_km / KM_PER_DEGREE / self.band_height + 1.0) as u64).min(self.starts.len() as u64)
    }

    /// Calls `run` with the first and last cell of each range of consecutive cells that `footprint`
    /// may touch, in ascending order of first cell.
    pub(crate) fn cover(&self, footprint: &Footprint, mut run: impl FnMut(u64, u64)) {
        let [south, north] = footprint.latitudes();
        if south > self.bounds.north || north < self.bounds.south {
            return;
        }
        let last_band = self.starts.len() - 2;
        let band_at = |latitude: f64| {
            (((self.bounds.north - latitude) / self.band_height) as usize).min(last_band)
        };
        for band in band_at(north)..=band_at(south) {
            let top = self.bounds.north - band as f64 * self.band_height;
            let bottom = if band == last_band { self.bounds.south } else { top - self.band_height };
            let longitudes =
                footprint.longitudes([bottom, top].map(|edge| edge.clamp(south, north)));

            let (first, cells) = (self.starts[band], self.starts[band + 1] - self.starts[band]);
            let width = self.bounds.longitudes.width;
            let cell_at =
                |offset: f64| first + ((offset / width * cells as f64) as u64).min(cells - 1);
            let offset = self.bounds.longitudes.offset_of(longitudes.west);
            // The longitudes may wrap around the Earth and re-enter at the western edge.
            for west in [offset - 360.0, offset] {
                if west + longitudes.width >= 0.0 && west <= width {
                    run(cell_at(west), cell_at(west + longitudes.width));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn globe(resolution: f64) -> SurfaceGrid {
        SurfaceGrid::new(Rectangle::new([-90.0, 90.0], [-180.0, 180.0]), resolution)
    }

    #[test]
    fn a_globe_has_the_bands_and_cells_that_the_formula_gives() {
        for (resolution, bands, cells) in [(500.0, 40, 2044), (1000.0, 20, 508)] {
            let globe = globe(resolution);
            assert_eq!((globe.starts.len() - 1, globe.cells()), (bands, cells));
        }
    }

    #[test]
    fn cells_have_nearly_equal_areas_from_pole_to_pole() {
        let globe = globe(500.0);
        for (band, ends) in globe.starts.windows(2).enumerate() {
            let sine = |edge: usize| (90.0 - edge as f64 * globe.band_height).to_radians().sin();
            let area = std::f64::consts::TAU * 6371.0_f64.powi(2) * (sine(band) - sine(band + 1));
            let ratio = area / (ends[1] - ends[0]) as f64 / 500.0_f64.powi(2);
            assert!((0.95..1.06).contains(&ratio), "band {band}: {ratio}");
        }
    }
}
