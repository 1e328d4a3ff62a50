//! *Status PDUs*: those that give a lasting state of something other than an entity itself, such as
//! a radio, an emitter or a crater. A site that joins late needs the latest of each.

use std::time::Duration;

use super::{EntityId, Pdu};

/// Set in the ID of anything but an entity, because DIS numbers such things separately.
const NOT_AN_ENTITY: u64 = 1 << 57;
/// Point, linear and areal objects have no heartbeat. They are remembered for this long, unless
/// they are deactivated or their exercise ends.
const OBJECT_LIFETIME: Duration = Duration::from_hours(24);
/// The State bit in the general appearance of an object, which is set when it is deactivated.
const OBJECT_DEACTIVATED: u16 = 1 << 11;
/// The same bit in the appearance of a minefield.
const MINEFIELD_DEACTIVATED: u16 = 1 << 13;
pub(in crate::dis) const DESIGNATOR: u8 = 24;

/// The thing whose state a status PDU gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::dis) struct Subject {
    /// The entity that carries the thing, or else the thing's own ID.
    pub(in crate::dis) owner: EntityId,
    pub(in crate::dis) pdu_type: u8,
    /// Tells the owner's things of one type apart. For a radio, it is the radio number.
    pub(in crate::dis) number: u32,
}

/// What a gateway must know to store a status PDU.
#[derive(Clone, Copy, Debug)]
pub(in crate::dis) struct Status {
    pub(in crate::dis) subject: Subject,
    /// Some types can spread a subject's state over several PDUs. A PDU replaces only the earlier
    /// one that has the same part.
    pub(in crate::dis) part: u32,
    /// How long the state holds if the PDU is not repeated. `None` if the PDU ends the subject.
    pub(in crate::dis) lifetime: Option<Duration>,
}

/// Returns how long the state in a PDU of this type holds, or `None` if it is no status PDU.
///
/// IEEE 1278.1 times a state out after 2.4 heartbeat intervals. Where editions or simulators differ
/// in an interval, this takes the longest.
pub(in crate::dis) fn lifetime_of(pdu_type: u8) -> Option<Duration> {
    let heartbeat_seconds = match pdu_type {
        // Designator, Minefield State, Minefield Data.
        DESIGNATOR | 37 | 39 => 5,
        // Electromagnetic Emission, IFF, Entity Damage Status.
        23 | 28 | 69 => 10,
        // Environmental Process.
        41 => 15,
        // Time Space Position Information of a live entity.
        46 => 30,
        // Transmitter, Receiver, IsGroupOf, Appearance of a live entity.
        25 | 27 | 34 | 47 => 60,
        // Underwater Acoustic, Supplemental Emission/Entity State.
        29 | 30 => 180,
        // Gridded Data.
        42 => 900,
        // Point, Linear and Areal Object State.
        43..=45 => return Some(OBJECT_LIFETIME),
        _ => return None,
    };
    Some(Duration::from_millis(2400) * heartbeat_seconds)
}

impl Pdu<'_> {
    /// Returns `None` if this is no status PDU, or is too short for its type.
    pub(in crate::dis) fn status(self) -> Option<Status> {
        let (pdu_type, lifetime) = (self.pdu_type(), lifetime_of(self.pdu_type())?);
        let EntityId(id) = self.id_at(12)?;
        let owner = EntityId(match pdu_type {
            23..=30 | 69 => id,
            // The ID of a live entity has only four bytes.
            46 | 47 => id & !0xffff | NOT_AN_ENTITY,
            _ => id | NOT_AN_ENTITY,
        });
        let number = match pdu_type {
            // The radio number, or the field number of gridded data.
            25 | 27 | 42 => self.u16_at(18)?.into(),
            // The type of the IFF system, and its designator.
            28 => u32::from(self.u16_at(36)?) << 8 | u32::from(self.u8_at(42)?),
            _ => 0,
        };
        let lifetime = (!self.ends_subject()).then_some(lifetime);
        Some(Status { subject: Subject { owner, pdu_type, number }, part: self.part(), lifetime })
    }

    /// Identifies the part of its subject's state that the PDU gives.
    fn part(self) -> u32 {
        let byte = |at| self.u8_at(at).unwrap_or(0);
        u32::from_be_bytes(match self.pdu_type() {
            // Whether the PDU has only changes, the number of emitter systems, and the numbers of
            // the first system and of its first beam.
            23 => [byte(24), byte(25), byte(35), byte(49)],
            // Whether the PDU has only changes, and the numbers of shafts, of passive activities
            // and of emitter systems.
            29 => [byte(24), byte(29), byte(30), byte(31)],
            // The PDU's number among those of one minefield or of one field of gridded data.
            39 => [0, 0, 0, byte(27)],
            42 => [0, 0, byte(20), byte(21)],
            // The number of segments of a linear object, and the first segment's number.
            44 => [0, 0, byte(27), byte(40)],
            _ => [0; 4],
        })
    }

    fn ends_subject(self) -> bool {
        let has_bit = |at, bit| self.u16_at(at).is_some_and(|bits| bits & bit != 0);
        match self.pdu_type() {
            // A designator that is switched off has a power of 0.
            DESIGNATOR => self.field(28) == Some([0; 4]),
            37 => has_bit(68, MINEFIELD_DEACTIVATED),
            43 => has_bit(72, OBJECT_DEACTIVATED),
            45 => has_bit(36, OBJECT_DEACTIVATED),
            _ => false,
        }
    }

    /// Returns true if this is a Stop/Freeze PDU that ends or resets its exercise at every site.
    pub(in crate::dis) fn ends_exercise(self) -> bool {
        const ALL_SITES: u16 = 0xffff;
        // The reasons are termination, stop for restart, and stop for reset.
        matches!(self.pdu_type(), 14 | 54)
            && self.u16_at(18) == Some(ALL_SITES)
            && matches!(self.u8_at(32), Some(2 | 5 | 6))
    }
}
