//! Converts a region to a message address: a few cells for the routers, and the exact bounds for
//! the receivers.

use smallvec::SmallVec;

use super::extent::{Extent, RawExtent};
use super::{Bounds, Region, RegionError};
use crate::earth::Shape;
use crate::{Address, Area, Kilometers, Position, Space, Topic};

/// The tag byte that starts each dimension's encoded bounds. The coordinates follow it.
mod form {
    pub(super) const ALL: u8 = 0;
    pub(super) const VALUE: u8 = 1;
    pub(super) const SPANS: u8 = 2;
    pub(super) const BOX: u8 = 3;
    pub(super) const CIRCLE: u8 = 4;
    pub(super) const SPHERE: u8 = 5;
}

/// Coarse addressing for regions with more cells than an address can hold.
///
/// The space's cells are split into at most `Address::MOST_CELLS` consecutive blocks, and a large
/// region is sent to the blocks that it touches. Each block has its own cell, numbered after the
/// space's last cell. A subscription includes the cell of every block that its region touches.
#[derive(Clone, Copy)]
pub(crate) struct OverflowBlocks {
    cells: u64,
    size: u64,
}

impl OverflowBlocks {
    /// Returns the blocks of `space`, or `None` if all of its cells fit in one address and so need
    /// no blocks.
    pub(crate) fn of(space: &Space) -> Option<Self> {
        let (cells, max) = (space.routed().cells(), Address::MOST_CELLS as u64);
        (cells > max).then(|| Self { cells, size: cells.div_ceil(max) })
    }

    /// Returns a function that takes ranges of cells in ascending order, as `(first, last)`. For
    /// each range it returns the cell of every block that the range touches and no earlier range
    /// touched.
    pub(crate) fn run_mapper(self) -> impl FnMut(u64, u64) -> std::ops::Range<u32> {
        let mut next = 0;
        move |first, last| {
            if last < next * self.size {
                return 0..0;
            }
            let from = next.max(first / self.size);
            next = last / self.size + 1;
            (self.cells + from) as u32..(self.cells + next) as u32
        }
    }
}

/// An owned [`Address`], such as [`Region::destination`] returns. Pass a reference to it wherever
/// an address is expected.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Destination {
    topic: Topic,
    cells: SmallVec<u32, 4>,
    region: SmallVec<u8, 64>,
}

impl From<Address<'_>> for Destination {
    fn from(address: Address<'_>) -> Self {
        let (cells, region) = (address.cells().collect(), SmallVec::from(address.region_bytes()));
        Self { topic: address.topic(), cells, region }
    }
}

impl<'a> From<&'a Destination> for Address<'a> {
    fn from(Destination { topic, cells, region }: &'a Destination) -> Self {
        topic.cell(cells[0]).and(&cells[1..]).with_region_bytes(region)
    }
}

impl Region {
    /// Returns the address that reaches every subscriber of `topic` whose region overlaps this
    /// region.
    ///
    /// Fails if the region is empty, since nobody could receive the message, or if its bounds take
    /// more than [`Address::MOST_REGION_BYTES`].
    pub fn destination(&self, topic: Topic) -> Result<Destination, RegionError> {
        let (cover, mut cells) = (self.cover(), SmallVec::new());
        match OverflowBlocks::of(&self.space).filter(|_| cover.len() > Address::MOST_CELLS as u64) {
            Some(blocks) => {
                let mut blocks_of = blocks.run_mapper();
                cover.for_each(|first, last| cells.extend(blocks_of(first, last)));
            }
            None => cover.for_each(|first, last| cells.extend(first as u32..=last as u32)),
        }
        if cells.is_empty() {
            let space = self.space.name();
            return Err(RegionError(format!(
                "the region is empty, or lies outside the space {space}"
            )));
        }
        let region = self.encode();
        if region.len() > Address::MOST_REGION_BYTES {
            return Err(RegionError(
                "the region has too many separate values to send to: over 250".into(),
            ));
        }
        Ok(Destination { topic, cells, region })
    }

    fn encode(&self) -> SmallVec<u8, 64> {
        let mut out = SmallVec::from(&space_tag(&self.space));
        let mut put = |head: &[u8], numbers: &[f64]| {
            out.extend(head);
            numbers.iter().for_each(|number| out.extend(number.to_le_bytes()));
        };
        for part in &self.parts {
            match &part.bounds {
                Bounds::All | Bounds::Nothing => put(&[form::ALL], &[]),
                Bounds::Spans(spans) => match spans[..] {
                    [[low, high]] if low == high => put(&[form::VALUE], &[low]),
                    _ => put(&[form::SPANS, spans.len() as u8], spans.as_flattened()),
                },
                Bounds::Area(area) => match area.0 {
                    Shape::Box { latitudes, longitudes, altitudes } => {
                        put(&[form::BOX], [latitudes, longitudes, altitudes].as_flattened());
                    }
                    Shape::Circle { latitude, longitude, range } => {
                        put(&[form::CIRCLE], &[latitude, longitude, range]);
                    }
                    Shape::Sphere { centre, range, .. } => {
                        put(
                            &[form::SPHERE],
                            &[centre.latitude, centre.longitude, centre.altitude.0, range],
                        );
                    }
                },
            }
        }
        out
    }
}

impl Space {
    /// Returns the region that a message was sent to, or `None` if the address has no region of
    /// this space.
    pub fn region_of(&self, address: Address<'_>) -> Option<Region> {
        let mut bytes = address.region_bytes().strip_prefix(&space_tag(self))?;
        let mut region = self.region();
        for index in 0..self.dimensions().len() {
            let extent = match *bytes.split_off_first()? {
                form::ALL => continue,
                form::VALUE => Extent::from(read_floats::<1>(&mut bytes)?[0]),
                form::SPANS => {
                    let spans = (0..*bytes.split_off_first()?).map(|_| read_floats(&mut bytes));
                    Extent(RawExtent::Spans(spans.collect::<Option<_>>()?))
                }
                form::BOX => {
                    let [south, north, west, east, floor, ceiling] = read_floats(&mut bytes)?;
                    Area::block(south..=north, west..=east, Kilometers(floor)..=Kilometers(ceiling))
                        .into()
                }
                form::CIRCLE => {
                    let [latitude, longitude, range] = read_floats(&mut bytes)?;
                    Area::circle(latitude, longitude, Kilometers(range)).into()
                }
                form::SPHERE => {
                    let [latitude, longitude, altitude, range] = read_floats(&mut bytes)?;
                    let centre =
                        Position::new(latitude, longitude).at_altitude(Kilometers(altitude));
                    Area::sphere(centre, Kilometers(range)).into()
                }
                _ => return None,
            };
            region = region.with_at(index, extent).ok()?;
        }
        bytes.is_empty().then_some(region)
    }
}

/// Returns a hash of the space's name. An encoded region starts with this hash, so that `region_of`
/// can reject a region of another space.
fn space_tag(space: &Space) -> [u8; 4] {
    (Topic::new(space.name()).to_bits() as u32).to_le_bytes()
}

fn read_floats<const N: usize>(bytes: &mut &[u8]) -> Option<[f64; N]> {
    let (words, _) = bytes.split_off(..8 * N)?.as_chunks();
    Some(std::array::from_fn(|index| f64::from_le_bytes(words[index])))
}
