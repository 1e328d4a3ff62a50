//! Builds notices byte by byte, as `docs/reference/object-protocol.md` lays them out.

use fedmesh_pipes::Topic;

pub(crate) const FEDERATES: Topic = Topic::new("fedmesh federates");
pub(crate) const CARS: Topic = Topic::new("class Car");

pub(crate) fn varint(mut number: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while number >= 128 {
        bytes.push(number as u8 | 128);
        number >>= 7;
    }
    bytes.into_iter().chain([number as u8]).collect()
}

/// Builds a notice with version 1, no named recipient and time 0, followed by `parts`.
pub(crate) fn notice(parts: &[&[u8]]) -> Vec<u8> {
    [&[1, 0, 0], &parts.concat()[..]].concat()
}
