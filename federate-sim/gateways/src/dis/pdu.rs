//! Cuts a datagram into PDUs, and reads the few fields that routing needs.

use super::pdu_types::{self, Kind};

const HEADER_BYTES: usize = 12;
/// Versions 4 and 5 have the same header, and the same fields as far as we read.
const VERSIONS: std::ops::RangeInclusive<u8> = 4..=7;
/// In a bundle, version 7 starts each PDU at a multiple of this.
const ALIGNMENT: usize = 8;
/// Where an Attribute PDU says which type of PDU it extends.
const EXTENDED_TYPE_AT: usize = 22;
/// The bit of an entity's appearance that ends its life.
const DEACTIVATED: u32 = 1 << 23;

/// One PDU, with the Attribute PDUs that extend it. It has a whole header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Pdu<'a>(&'a [u8]);

/// Why the rest of a datagram cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Malformed {
    #[error("{0} bytes are too few for a PDU")]
    NoHeader(usize),
    #[error("protocol version {0} is not DIS 4 to 7")]
    Version(u8),
    #[error("a PDU says that it has {declared} bytes, and {present} are there")]
    Length { declared: usize, present: usize },
}

/// An exercise, site, application and entity, in the low 56 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct EntityId(pub(super) u64);

impl EntityId {
    pub(super) fn exercise(self) -> u8 {
        (self.0 >> 48) as u8
    }
}

impl<'a> Pdu<'a> {
    /// Takes what another gateway has cut, which is not cut again.
    pub(super) fn whole(bytes: &'a [u8]) -> Result<Self, Malformed> {
        length_of_first(bytes).map(|_| Self(bytes))
    }

    pub(super) fn bytes(self) -> &'a [u8] {
        self.0
    }

    pub(super) fn exercise(self) -> u8 {
        self.0[1]
    }

    pub(super) fn pdu_type(self) -> u8 {
        self.0[2]
    }

    pub(super) fn kind(self) -> Kind {
        Kind::of(self.pdu_type())
    }

    /// The entity that it belongs to.
    pub(super) fn entity(self) -> Option<EntityId> {
        let is_about_many =
            self.pdu_type() == pdu_types::ATTRIBUTE && self.field(30) != Some([0, 1]);
        let [a, b, c, d, e, f] = self.field(self.kind().entity_at.filter(|_| !is_about_many)?)?;
        Some(EntityId(u64::from_be_bytes([0, self.exercise(), a, b, c, d, e, f])))
    }

    /// Which of its entity's radios it belongs to.
    pub(super) fn radio(self) -> Option<u16> {
        self.field(18)
            .filter(|_| pdu_types::RADIO.contains(&self.pdu_type()))
            .map(u16::from_be_bytes)
    }

    /// Meters from the Earth's centre. They may be any numbers.
    pub(super) fn position(self) -> Option<[f64; 3]> {
        let at = self.kind().position_at?;
        let axis = |number: usize| self.field(at + 8 * number).map(f64::from_be_bytes);
        Some([axis(0)?, axis(1)?, axis(2)?])
    }

    pub(super) fn is_deactivation(self) -> bool {
        let appearance = self.kind().appearance_at.and_then(|at| self.field(at));
        appearance.is_some_and(|bits| u32::from_be_bytes(bits) & DEACTIVATED != 0)
    }

    /// `None` past the end of the first PDU.
    fn field<const N: usize>(self, at: usize) -> Option<[u8; N]> {
        self.0[..length_of_first(self.0).ok()?].get(at..)?.first_chunk().copied()
    }

    /// One that names no type is taken to extend whatever it follows.
    fn extends(self, head: Self) -> bool {
        let extended = self.field(EXTENDED_TYPE_AT).map(u8::from_be_bytes);
        self.pdu_type() == pdu_types::ATTRIBUTE
            && extended.is_none_or(|it| it == 0 || it == head.pdu_type())
    }
}

/// The PDUs of a datagram. It ends with the first fault.
pub(super) fn split(datagram: &[u8]) -> impl Iterator<Item = Result<Pdu<'_>, Malformed>> {
    let mut next = Some(0);
    std::iter::from_fn(move || {
        let start = next.take()?;
        let mut end = match length_of_first(&datagram[start..]) {
            Ok(len) => start + len,
            Err(fault) => return Some(Err(fault)),
        };
        let head = Pdu(&datagram[start..end]);
        next = past_padding(datagram, end);
        while let Some(at) = next
            && let Ok(len) = length_of_first(&datagram[at..])
            && Pdu(&datagram[at..at + len]).extends(head)
        {
            end = at + len;
            next = past_padding(datagram, end);
        }
        Some(Ok(Pdu(&datagram[start..end])))
    })
}

/// Where the PDU after `end` starts, if anything but zeros follows. No PDU starts with a zero.
fn past_padding(datagram: &[u8], end: usize) -> Option<usize> {
    let zeros = datagram[end..].iter().position(|&byte| byte != 0)?;
    Some(if zeros < ALIGNMENT { end + zeros } else { end })
}

/// A length field of 0 means all that is there.
fn length_of_first(bytes: &[u8]) -> Result<usize, Malformed> {
    let present = bytes.len();
    let header: &[u8; HEADER_BYTES] = bytes.first_chunk().ok_or(Malformed::NoHeader(present))?;
    if !VERSIONS.contains(&header[0]) {
        return Err(Malformed::Version(header[0]));
    }
    match usize::from(u16::from_be_bytes([header[8], header[9]])) {
        0 => Ok(present),
        declared if (HEADER_BYTES..=present).contains(&declared) => Ok(declared),
        declared => Err(Malformed::Length { declared, present }),
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    pub(in crate::dis) fn pdu(pdu_type: u8, len: usize) -> Vec<u8> {
        let mut bytes = vec![0; len];
        bytes[..3].copy_from_slice(&[7, 1, pdu_type]);
        bytes[8..10].copy_from_slice(&(len as u16).to_be_bytes());
        bytes
    }

    fn attribute_of(pdu_type: u8) -> Vec<u8> {
        let mut bytes = pdu(pdu_types::ATTRIBUTE, 40);
        bytes[EXTENDED_TYPE_AT] = pdu_type;
        bytes
    }

    fn lengths(parts: &[&[u8]]) -> Vec<Result<usize, Malformed>> {
        split(&parts.concat()).map(|pdu| pdu.map(|it| it.bytes().len())).collect()
    }

    #[test]
    fn a_bundle_is_split_with_or_without_its_padding() {
        let (receiver, state) = (pdu(27, 36), pdu(1, 144));
        assert_eq!(lengths(&[&receiver, &state]), [Ok(36), Ok(144)]);
        assert_eq!(lengths(&[&receiver, &[0; 4], &state, &[0; 20]]), [Ok(36), Ok(144)]);
    }

    #[test]
    fn attributes_stay_with_the_pdu_that_they_extend_and_with_no_other() {
        let (receiver, of_it, of_state) = (pdu(27, 36), attribute_of(27), attribute_of(1));
        assert_eq!(lengths(&[&receiver, &[0; 4], &of_it, &of_it, &receiver]), [Ok(120), Ok(36)]);
        assert_eq!(lengths(&[&receiver, &of_state]), [Ok(36), Ok(40)]);
    }

    #[test]
    fn a_length_of_zero_takes_the_rest_of_the_datagram() {
        let mut unmeasured = pdu(1, 144);
        unmeasured[8..10].fill(0);
        assert_eq!(lengths(&[&pdu(2, 96), &unmeasured]), [Ok(96), Ok(144)]);
    }

    #[test]
    fn what_comes_before_a_fault_is_kept() {
        let fault = Malformed::Length { declared: 144, present: 100 };
        assert_eq!(lengths(&[&pdu(2, 96), &pdu(1, 144)[..100]]), [Ok(96), Err(fault)]);
        assert_eq!(lengths(&[]), [Err(Malformed::NoHeader(0))]);
        assert_eq!(lengths(&[b"GET / HTTP/1.1"]), [Err(Malformed::Version(b'G'))]);
    }

    #[test]
    fn no_field_is_read_from_the_attribute_behind_a_short_pdu() {
        let bytes = [pdu(1, 16), attribute_of(1), attribute_of(1)].concat();
        let state = Pdu::whole(&bytes).unwrap();
        assert_eq!((state.entity(), state.position()), (None, None));
    }
}
