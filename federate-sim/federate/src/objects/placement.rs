//! Computes an object's region from its values, and from the region the cells that it is sent to.

use std::collections::BTreeSet;

use fedmesh_interest::{Address, Area, Cells, Extent, ObjectClass, Region, ValueKind};
use smallvec::SmallVec;

use crate::time::slots::Slot;
use crate::{Time, Value};

/// The cell of an object that lies outside its class's space, or whose class has no space. Only a
/// subscription with no region includes this cell.
const OUTSIDE: u32 = u32::MAX;

/// The cells of an object or interaction. A computed list is never empty, and fits in one
/// [`Address`].
pub(crate) type CellList = SmallVec<u32, 4>;

/// Returns the region that contains these values from the start of `slot` to its end, or `None` if
/// the class has no space. The region spans the whole of each dimension that has no value.
pub(crate) fn region(class: &ObjectClass, values: &[Option<Value>], slot: Slot) -> Option<Region> {
    let space = class.space()?;
    let narrow = |left_whole: &[&str]| {
        class.placements().try_fold(space.region(), |region, (dimension, attribute)| {
            let (name, kind) = (dimension.name(), &class.attributes()[attribute].1);
            let value = values[attribute].as_ref().filter(|_| !left_whole.contains(&name));
            match value.and_then(|value| extent(value, kind, slot)) {
                Some(extent) => region.with(name, extent).map_err(|_| name),
                None => Ok(region),
            }
        })
    };
    // A script may reach values that its dimension cannot represent. The region then spans that
    // whole dimension, so subscribers may receive more than they need but miss nothing.
    let mut left_whole = Vec::new();
    loop {
        match narrow(&left_whole) {
            Ok(region) => return Some(region),
            Err(dimension) => left_whole.push(dimension),
        }
    }
}

fn extent<'a>(value: &'a Value, kind: &ValueKind, Slot { start, end }: Slot) -> Option<Extent<'a>> {
    Some(match value {
        Value::String(name) => Extent::from(&**name),
        Value::Position(position) => (*position).into(),
        Value::Motion(script) => {
            let (centre, radius) = script.bounds(start, end);
            Area::sphere(centre, radius).into()
        }
        Value::Curve(script) => {
            let round =
                |bound: f64| if *kind == ValueKind::Integer { bound.round() } else { bound };
            let [low, high] = script.bounds(start, end).map(round);
            (low..=high).into()
        }
        _ => value.as_f64()?.into(),
    })
}

/// Returns an error message if the attribute `name` is also a dimension of the class's space, and
/// `value` is a string or number that the dimension cannot represent.
pub(crate) fn validation_error(class: &ObjectClass, name: &str, value: &Value) -> Option<String> {
    let (Value::String(_) | Value::Integer(_) | Value::Float(_)) = value else { return None };
    class.placements().find(|(dimension, _)| dimension.name() == name)?;
    let extent = extent(value, &ValueKind::Float, Slot { start: Time::ZERO, end: Time::ZERO })?;
    class.space()?.region().with(name, extent).err().map(|error| error.to_string())
}

pub(crate) fn cells(class: &ObjectClass, region: Option<&Region>) -> CellList {
    match region.and_then(|region| region.destination(class.topic()).ok()) {
        Some(destination) => Address::from(&destination).cells().collect(),
        None => SmallVec::from([OUTSIDE]),
    }
}

/// An index of objects by class and cell. Each entry is a class number, a cell and an object's key.
/// The key is the serial number of an owned object, or the `ReplicaKey` of a replica.
#[derive(Debug, Default)]
pub(crate) struct CellIndex(BTreeSet<(u32, u32, u64)>);

impl CellIndex {
    /// Moves an object's key from the cells `from` to the cells `to`.
    pub(crate) fn update(&mut self, class: &ObjectClass, key: u64, from: &[u32], to: &[u32]) {
        let class = class.number() as u32;
        from.iter().for_each(|&cell| _ = self.0.remove(&(class, cell, key)));
        self.0.extend(to.iter().map(|&cell| (class, cell, key)));
    }

    /// Returns the keys of the objects in any of these cells, in ascending order.
    pub(crate) fn find(&self, class: &ObjectClass, cells: &Cells) -> Vec<u64> {
        let class = class.number() as u32;
        let runs =
            cells.ranges().map(|run| (class, *run.start(), 0)..=(class, *run.end(), u64::MAX));
        let mut keys: Vec<_> =
            runs.flat_map(|run| self.0.range(run)).map(|&(.., key)| key).collect();
        keys.sort_unstable();
        keys.dedup();
        keys
    }
}
