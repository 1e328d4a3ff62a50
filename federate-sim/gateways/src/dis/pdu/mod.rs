//! Splits a datagram into PDUs, and reads the few fields that routing needs.
//!
//! | Module | Job |
//! |---|---|
//! | `types` | The topic of each PDU type, and the offsets of its position and its entity |
//! | `named` | Every entity that a PDU names |
//! | `status` | The PDUs that give a lasting state of something other than an entity itself |

mod named;
pub(super) mod status;
pub(super) mod types;

use self::types::PduTypeInfo;

const HEADER_BYTES: usize = 12;
/// The accepted protocol versions. Versions 4 and 5 match the later ones in the header and in every
/// field that the gateway reads.
const VERSIONS: std::ops::RangeInclusive<u8> = 4..=7;
/// In a datagram that bundles several PDUs, version 7 starts each at a multiple of this many bytes.
const ALIGNMENT: usize = 8;
/// The offset of the field in which an Attribute PDU names the PDU type that it extends.
const EXTENDED_TYPE_OFFSET: usize = 22;
/// The State bit of an entity's appearance field, which is set when the entity is deactivated.
const DEACTIVATED: u32 = 1 << 23;
/// An entity that is slower than this along every axis is stationary, in meters per second. The
/// physics of some simulators never gives a parked vehicle a velocity of exactly zero.
const STATIONARY_SPEED: f32 = 0.01;

/// One PDU, followed by any Attribute PDUs that extend it. It always has a complete header.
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

/// An entity's exercise, site, application and entity numbers, packed into the low 56 bits. The
/// site number is a field of the PDU, and need not match a gateway's site.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct EntityId(pub(super) u64);

impl EntityId {
    pub(super) fn exercise(self) -> u8 {
        (self.0 >> 48) as u8
    }
}

impl<'a> Pdu<'a> {
    /// Wraps bytes that another gateway has already split from a datagram. Only the first header is
    /// checked.
    pub(super) fn parse(bytes: &'a [u8]) -> Result<Self, Malformed> {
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

    pub(super) fn type_info(self) -> PduTypeInfo {
        PduTypeInfo::of(self.pdu_type())
    }

    /// Returns the entity that the PDU belongs to. Returns `None` if its type is not routed by
    /// entity, if it is too short, or if it is an Attribute PDU that does not name exactly one
    /// entity.
    pub(super) fn entity(self) -> Option<EntityId> {
        let has_many_entities =
            self.pdu_type() == types::ATTRIBUTE && self.field(30) != Some([0, 1]);
        self.id_at(self.type_info().entity_offset.filter(|_| !has_many_entities)?)
    }

    /// Returns the six-byte ID at an offset, together with the PDU's exercise.
    fn id_at(self, at: usize) -> Option<EntityId> {
        let [a, b, c, d, e, f] = self.field(at)?;
        Some(EntityId(u64::from_be_bytes([0, self.exercise(), a, b, c, d, e, f])))
    }

    /// Returns the radio number of a Transmitter, Signal or Receiver PDU. Returns `None` for any
    /// other type, or if the PDU is too short.
    pub(super) fn radio(self) -> Option<u16> {
        // The radio number follows the 12-byte header and the 6-byte entity ID.
        self.u16_at(18).filter(|_| types::RADIO.contains(&self.pdu_type()))
    }

    /// Returns the PDU's geocentric position in meters, or `None` if its type is not routed by
    /// position or it is too short. The numbers are not validated.
    pub(super) fn position(self) -> Option<[f64; 3]> {
        let at = self.type_info().position_offset?;
        let axis = |number: usize| self.field(at + 8 * number).map(f64::from_be_bytes);
        Some([axis(0)?, axis(1)?, axis(2)?])
    }

    pub(super) fn is_deactivation(self) -> bool {
        let appearance = self.type_info().appearance_offset.and_then(|at| self.field(at));
        appearance.is_some_and(|bits| u32::from_be_bytes(bits) & DEACTIVATED != 0)
    }

    /// Returns true if the PDU gives the state of an entity or aggregate that has a velocity.
    pub(super) fn is_moving(self) -> bool {
        let Some(at) = types::velocity_offset(self.pdu_type()) else { return false };
        let mut axes = (0..3).filter_map(|axis| self.field(at + 4 * axis).map(f32::from_be_bytes));
        axes.any(|speed| speed.abs() >= STATIONARY_SPEED)
    }

    fn u8_at(self, at: usize) -> Option<u8> {
        self.field(at).map(u8::from_be_bytes)
    }

    fn u16_at(self, at: usize) -> Option<u16> {
        self.field(at).map(u16::from_be_bytes)
    }

    /// Returns the `N` bytes at offset `at`, or `None` if they lie past the end of the first PDU.
    fn field<const N: usize>(self, at: usize) -> Option<[u8; N]> {
        self.0[..length_of_first(self.0).ok()?].get(at..)?.first_chunk().copied()
    }

    /// Returns true if this is an Attribute PDU that extends `head`. An Attribute PDU that names no
    /// PDU type is taken to extend whichever PDU it follows.
    fn extends(self, head: Self) -> bool {
        let extended = self.u8_at(EXTENDED_TYPE_OFFSET);
        self.pdu_type() == types::ATTRIBUTE
            && extended.is_none_or(|it| it == 0 || it == head.pdu_type())
    }
}

/// Iterates over the PDUs of a datagram. The iterator ends after the first error.
pub(super) fn split(datagram: &[u8]) -> impl Iterator<Item = Result<Pdu<'_>, Malformed>> {
    let mut next = Some(0);
    std::iter::from_fn(move || {
        let start = next.take()?;
        let mut end = match length_of_first(&datagram[start..]) {
            Ok(len) => start + len,
            Err(error) => return Some(Err(error)),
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

/// Returns the offset of the PDU that follows offset `end`, or `None` if only zeros follow. Up to
/// seven zeros are skipped as alignment padding, because no PDU starts with a zero byte. Eight or
/// more zeros before other data are not padding: `end` is returned, and parsing then fails there.
fn past_padding(datagram: &[u8], end: usize) -> Option<usize> {
    let zeros = datagram[end..].iter().position(|&byte| byte != 0)?;
    Some(if zeros < ALIGNMENT { end + zeros } else { end })
}

/// Checks the header of the first PDU and returns the PDU's length. A length field of 0 means that
/// the PDU takes all the remaining bytes.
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
        let mut bytes = pdu(types::ATTRIBUTE, 40);
        bytes[EXTENDED_TYPE_OFFSET] = pdu_type;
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
        let (receiver, of_receiver, of_state) = (pdu(27, 36), attribute_of(27), attribute_of(1));
        assert_eq!(
            lengths(&[&receiver, &[0; 4], &of_receiver, &of_receiver, &receiver]),
            [Ok(120), Ok(36)]
        );
        assert_eq!(lengths(&[&receiver, &of_state]), [Ok(36), Ok(40)]);
    }

    #[test]
    fn a_length_of_zero_takes_the_rest_of_the_datagram() {
        let mut zero_length = pdu(1, 144);
        zero_length[8..10].fill(0);
        assert_eq!(lengths(&[&pdu(2, 96), &zero_length]), [Ok(96), Ok(144)]);
    }

    #[test]
    fn what_comes_before_a_fault_is_kept() {
        let error = Malformed::Length { declared: 144, present: 100 };
        assert_eq!(lengths(&[&pdu(2, 96), &pdu(1, 144)[..100]]), [Ok(96), Err(error)]);
        assert_eq!(lengths(&[]), [Err(Malformed::NoHeader(0))]);
        assert_eq!(lengths(&[b"GET / HTTP/1.1"]), [Err(Malformed::Version(b'G'))]);
    }

    #[test]
    fn no_field_is_read_from_the_attribute_behind_a_short_pdu() {
        let bytes = [pdu(1, 16), attribute_of(1), attribute_of(1)].concat();
        let state = Pdu::parse(&bytes).unwrap();
        assert_eq!((state.entity(), state.position()), (None, None));
    }
}
