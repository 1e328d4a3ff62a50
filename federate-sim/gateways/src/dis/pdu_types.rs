//! For each PDU type: the topic that carries it, and the byte offsets at which IEEE 1278.1 puts the
//! fields that routing reads.

use std::ops::RangeInclusive;

use fedmesh_pipes::Topic;

pub(super) const RADIO: RangeInclusive<u8> = 25..=27;
pub(super) const AGGREGATE_STATE: u8 = 33;
pub(super) const ATTRIBUTE: u8 = 72;

/// A set of PDU types that share a topic. The `1` in each topic's name is the version of the whole
/// protocol between gateways.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum PduGroup {
    Entities,
    Events,
    Emissions,
    Radio,
    Other,
}

impl PduGroup {
    pub(super) const ALL: [Self; 5] =
        [Self::Entities, Self::Events, Self::Emissions, Self::Radio, Self::Other];

    pub(super) const fn name(self) -> &'static str {
        match self {
            Self::Entities => "dis/1/entities",
            Self::Events => "dis/1/events",
            Self::Emissions => "dis/1/emissions",
            Self::Radio => "dis/1/radio",
            Self::Other => "dis/1/other",
        }
    }

    pub(super) fn topic(self) -> Topic {
        Topic::new(self.name())
    }
}

/// How a PDU relates to the state of its entity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum PduRole {
    /// The PDU gives the entity's full state, so it supersedes earlier state PDUs.
    State,
    /// The PDU gives what has changed since the entity's last full state.
    Update,
    /// The PDU gives no entity state. It reports something else, such as a shot or an emission.
    Activity,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct PduTypeInfo {
    pub(super) group: PduGroup,
    pub(super) role: PduRole,
    pub(super) entity_offset: Option<usize>,
    pub(super) position_offset: Option<usize>,
    pub(super) appearance_offset: Option<usize>,
}

impl PduTypeInfo {
    pub(super) const fn of(pdu_type: u8) -> Self {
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
