//! One dimension, cut into numbered bins at one of its resolutions.

use smallvec::SmallVec;

use super::Bounds;
use super::dimension::{Dimension, Kind, Theater};
use crate::earth::{Rectangle, Surface};
use crate::{Area, Position};

/// Altitudes grow by this many kilometers before their layers are found, against rounding.
const MARGIN: f64 = 1e-6;

/// The first and last bin of each run, ascending, and none touching the next.
pub(crate) type Runs = SmallVec<[[u64; 2]; 4]>;

/// Which resolutions to cut at, counted from 1. At 0 a dimension is left whole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Level {
    pub(crate) main: u8,
    pub(crate) altitude: u8,
}

#[derive(Clone, Debug)]
pub(super) enum Cut {
    Whole,
    Line(Line),
    /// With `has_outside`, one more bin stands for all that lies in no theater.
    Theaters {
        blocks: Vec<Block>,
        has_outside: bool,
    },
}

impl Cut {
    /// The cut by which routers tell regions apart.
    pub(super) fn routed(dimension: &Dimension) -> Self {
        match dimension.kind() {
            _ if !dimension.is_distributed() => Self::Whole,
            Kind::Theaters(theaters) => {
                let block = |theater: &Theater| {
                    let level = Level { main: 1, altitude: theater.altitude.distribute.into() };
                    Block::new(theater, dimension, level)
                };
                Self::Theaters { blocks: theaters.iter().map(block).collect(), has_outside: false }
            }
            _ => Self::at(dimension, Level { main: 1, altitude: 0 }),
        }
    }

    /// A cut for a grid. Regions that overlap share a bin, even if they do so outside the theaters.
    pub(super) fn at(dimension: &Dimension, level: Level) -> Self {
        let line = |span| Self::Line(Line::new(span, size(dimension.sizes(), level.main)));
        match dimension.kind() {
            _ if level == Level::default() => Self::Whole,
            Kind::Numbers(span) => line(span),
            Kind::Values(count, _) => line([0.0, count as f64]),
            Kind::Theaters(theaters) => {
                let blocks = theaters.iter().map(|theater| Block::new(theater, dimension, level));
                Self::Theaters { blocks: blocks.collect(), has_outside: true }
            }
        }
    }

    /// It saturates, so that a cut which is far too fine can be measured and refused.
    pub(super) fn bins(&self) -> u64 {
        match self {
            Self::Whole => 1,
            Self::Line(line) => line.bins,
            Self::Theaters { blocks, has_outside } => {
                blocks.iter().map(Block::bins).fold(u64::from(*has_outside), u64::saturating_add)
            }
        }
    }

    /// The bins that hold any part of `bounds`.
    pub(super) fn cover(&self, bounds: &Bounds) -> Runs {
        let mut runs = Runs::new();
        let mut push = |first: u64, last: u64| match runs.last_mut() {
            Some([_, end]) if first <= *end + 1 => *end = last.max(*end),
            _ => runs.push([first, last]),
        };
        match (self, bounds) {
            (_, Bounds::Nothing) => {}
            (Self::Line(line), Bounds::Spans(spans)) => {
                spans.iter().for_each(|&[low, high]| push(line.bin(low), line.bin(high)));
            }
            (Self::Theaters { blocks, has_outside }, Bounds::Area(area)) => {
                let mut first = 0;
                let is_held = blocks.iter().any(|block| {
                    let holds_it = block.cover(area, |from, to| push(first + from, first + to));
                    first += block.bins();
                    holds_it
                });
                if *has_outside && !is_held {
                    push(first, first);
                }
            }
            _ => push(0, self.bins() - 1),
        }
        runs
    }

    /// About how many steps [`cover`](Self::cover) would take, beyond one for each span.
    pub(super) fn effort(&self, bounds: &Bounds) -> u64 {
        let (Self::Theaters { blocks, .. }, Bounds::Area(area)) = (self, bounds) else { return 0 };
        let ([low, high], height) = (area.altitudes(), area.width());
        let rows = |block: &Block| {
            (block.layers.bin(high) - block.layers.bin(low) + 1)
                .saturating_mul(block.surface.bands_in(height))
        };
        blocks.iter().map(rows).max().unwrap_or(0)
    }

    /// Of the theater with the most bins: its index, its cells on the surface, and its layers.
    pub(super) fn largest_theater(&self) -> Option<(usize, u64, u64)> {
        let Self::Theaters { blocks, .. } = self else { return None };
        let (index, block) = blocks.iter().enumerate().max_by_key(|(_, block)| block.bins())?;
        Some((index, block.surface.cells(), block.layers.bins))
    }

    /// The middle of the ground that a bin of theaters stands for.
    pub(super) fn place_of(&self, mut bin: u64) -> Option<Position> {
        let Self::Theaters { blocks, .. } = self else { return None };
        for block in blocks {
            if bin < block.bins() {
                return Some(block.surface.middle_of(bin % block.surface.cells()));
            }
            bin -= block.bins();
        }
        None
    }

    /// The numbers that a bin of a line stands for.
    pub(super) fn span_of(&self, bin: u64) -> Option<[f64; 2]> {
        let Self::Line(Line { low, width, .. }) = self else { return None };
        Some([bin, bin + 1].map(|edge| low + edge as f64 * width))
    }
}

/// The size of a cell at a level. A list that is too short gives its finest.
fn size(sizes: &[f64], level: u8) -> f64 {
    sizes[..sizes.len().min(level.into())].last().copied().unwrap_or(f64::INFINITY)
}

/// Bins of one width. The first and the last reach outwards without end.
#[derive(Clone, Debug)]
pub(super) struct Line {
    low: f64,
    width: f64,
    bins: u64,
}

impl Line {
    fn new([low, high]: [f64; 2], width: f64) -> Self {
        // 500 / (500 / 600) must not round up to 601.
        let bins = ((high - low) / width * (1.0 - 1e-12)).ceil().max(1.0) as u64;
        Self { low, width, bins }
    }

    /// It never falls as `value` rises, so spans that meet share a bin, however they are rounded.
    fn bin(&self, value: f64) -> u64 {
        (((value - self.low) / self.width) as u64).min(self.bins - 1)
    }
}

/// One theater: its surface, once for each layer of altitude.
#[derive(Clone, Debug)]
pub(super) struct Block {
    ground: Rectangle,
    altitudes: [f64; 2],
    surface: Surface,
    layers: Line,
}

impl Block {
    fn new(theater: &Theater, dimension: &Dimension, level: Level) -> Self {
        let ground = Rectangle::new(theater.latitude.into(), theater.longitude.into());
        let height = size(&theater.altitude.resolutions, level.altitude);
        Self {
            ground,
            altitudes: theater.area().altitudes(),
            surface: Surface::new(ground, size(theater.sizes(dimension), level.main)),
            layers: Line::new(theater.altitude.span(), height),
        }
    }

    fn bins(&self) -> u64 {
        self.surface.cells().saturating_mul(self.layers.bins)
    }

    /// Gives the runs that `area` touches, and tells whether all of it lies in this theater.
    fn cover(&self, area: &Area, mut run: impl FnMut(u64, u64)) -> bool {
        let ([low, high], [floor, ceiling]) = (area.altitudes(), self.altitudes);
        if low - MARGIN > ceiling || high + MARGIN < floor {
            return false;
        }
        let (footprint, mut ground) = (area.footprint(), Runs::new());
        self.surface.cover(&footprint, |from, to| ground.push([from, to]));
        for layer in self.layers.bin(low - MARGIN)..=self.layers.bin(high + MARGIN) {
            let first = layer * self.surface.cells();
            ground.iter().for_each(|[from, to]| run(first + from, first + to));
        }
        floor <= low && high <= ceiling && footprint.is_within(&self.ground)
    }
}
