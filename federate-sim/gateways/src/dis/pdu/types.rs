//! For each PDU type: the topic that carries it, and the byte offsets at which IEEE 1278.1 puts the
//! fields that routing reads.

use std::ops::RangeInclusive;

use fedmesh_interest::dis::{LOCATED_TOPICS, OTHER_TOPIC};
use fedmesh_pipes::Topic;

pub(in crate::dis) const RADIO: RangeInclusive<u8> = 25..=27;
pub(in crate::dis) const AGGREGATE_STATE: u8 = 33;
pub(in crate::dis) const ATTRIBUTE: u8 = 72;

/// Returns the offset of the velocity in a PDU that gives the state of an entity or aggregate.
pub(super) const fn velocity_offset(pdu_type: u8) -> Option<usize> {
    match pdu_type {
        // Entity State, Entity State Update.
        1 => Some(36),
        67 => Some(20),
        AGGREGATE_STATE => Some(112),
        _ => None,
    }
}

/// A set of PDU types that share a topic. The first four are in the order of `LOCATED_TOPICS`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::dis) enum PduGroup {
    Entities,
    Events,
    Emissions,
    Radio,
    Other,
}

impl PduGroup {
    pub(in crate::dis) const ALL: [Self; 5] =
        [Self::Entities, Self::Events, Self::Emissions, Self::Radio, Self::Other];

    pub(in crate::dis) const fn name(self) -> &'static str {
        match self {
            Self::Other => OTHER_TOPIC,
            located => LOCATED_TOPICS[located as usize],
        }
    }

    pub(in crate::dis) fn topic(self) -> Topic {
        Topic::new(self.name())
    }
}

/// How a PDU relates to the state of its entity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::dis) enum PduRole {
    /// The PDU gives the entity's full state, so it supersedes earlier state PDUs.
    State,
    /// The PDU gives what has changed since the entity's last full state.
    Update,
    /// The PDU gives no entity state. It reports something else, such as a shot or an emission.
    Activity,
}

#[derive(Clone, Copy, Debug)]
pub(in crate::dis) struct PduTypeInfo {
    pub(in crate::dis) group: PduGroup,
    pub(in crate::dis) role: PduRole,
    pub(in crate::dis) entity_offset: Option<usize>,
    pub(in crate::dis) position_offset: Option<usize>,
    pub(in crate::dis) appearance_offset: Option<usize>,
}

impl PduTypeInfo {
    pub(in crate::dis) const fn of(pdu_type: u8) -> Self {
        use PduGroup::{Emissions, Entities, Events, Other, Radio};
        const AFTER_HEADER: Option<usize> = Some(12);
        let (group, role, entity_offset, position_offset, appearance_offset) = match pdu_type {
            // Entity State, Entity State Update.
            1 => (Entities, PduRole::State, AFTER_HEADER, Some(48), Some(84)),
            67 => (Entities, PduRole::Update, AFTER_HEADER, Some(32), Some(68)),
            AGGREGATE_STATE => (Entities, PduRole::State, AFTER_HEADER, Some(88), None),
            // Fire, Detonation. A detonation can be far from the firing entity, so only its own
            // position routes it.
            2 => (Events, PduRole::Activity, AFTER_HEADER, Some(40), None),
            3 => (Events, PduRole::Activity, None, Some(48), None),
            // Collisions, logistics, Directed Energy Fire, Entity Damage Status.
            4..=10 | 66 | 68 | 69 => (Events, PduRole::Activity, AFTER_HEADER, None, None),
            // Minefield State, Point Object State.
            37 | 43 => (Events, PduRole::Activity, None, Some(32), None),
            ATTRIBUTE => (Events, PduRole::Activity, Some(32), None, None),
            // Electromagnetic Emission, IFF, Underwater Acoustic, Supplemental Emission/Entity
            // State; then Designator, which is routed by the position of the spot that it marks.
            23 | 28..=30 => (Emissions, PduRole::Activity, AFTER_HEADER, None, None),
            24 => (Emissions, PduRole::Activity, AFTER_HEADER, Some(48), None),
            // Transmitter, Signal, Receiver.
            25 => (Radio, PduRole::Activity, AFTER_HEADER, Some(32), None),
            26 | 27 => (Radio, PduRole::Activity, AFTER_HEADER, None, None),
            _ => (Other, PduRole::Activity, None, None, None),
        };
        Self { group, role, entity_offset, position_offset, appearance_offset }
    }
}
