//! How each type of PDU travels, and where IEEE 1278.1 puts the fields that decide it.

use std::ops::RangeInclusive;

use fedmesh_pipes::Topic;

pub(super) const RADIO: RangeInclusive<u8> = 25..=27;
pub(super) const AGGREGATE_STATE: u8 = 33;
pub(super) const ATTRIBUTE: u8 = 72;

/// Each has a topic, whose name starts with the version of everything that gateways agree on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Group {
    Entities,
    Events,
    Emissions,
    Radio,
    Other,
}

impl Group {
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

/// What a PDU says of its entity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// All of its state, so earlier PDUs no longer matter.
    State,
    /// What has changed since its last whole state.
    Update,
    /// Something that it does.
    Act,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Kind {
    pub(super) group: Group,
    pub(super) role: Role,
    pub(super) entity_at: Option<usize>,
    pub(super) position_at: Option<usize>,
    pub(super) appearance_at: Option<usize>,
}

impl Kind {
    pub(super) const fn of(pdu_type: u8) -> Self {
        use Group::{Emissions, Entities, Events, Other, Radio};
        const FIRST: Option<usize> = Some(12);
        let (group, role, entity_at, position_at, appearance_at) = match pdu_type {
            // Entity State, Entity State Update.
            1 => (Entities, Role::State, FIRST, Some(48), Some(84)),
            67 => (Entities, Role::Update, FIRST, Some(32), Some(68)),
            AGGREGATE_STATE => (Entities, Role::State, FIRST, Some(88), None),
            // Fire. A Detonation may be far from the entity that it names first.
            2 => (Events, Role::Act, FIRST, Some(40), None),
            3 => (Events, Role::Act, None, Some(48), None),
            // Collisions, logistics, Directed Energy Fire, Entity Damage Status.
            4..=10 | 66 | 68 | 69 => (Events, Role::Act, FIRST, None, None),
            // Minefield State, Point Object State.
            37 | 43 => (Events, Role::Act, None, Some(32), None),
            ATTRIBUTE => (Events, Role::Act, Some(32), None, None),
            // Electromagnetic Emission, IFF, Underwater Acoustic, SEES. A Designator has a spot.
            23 | 28..=30 => (Emissions, Role::Act, FIRST, None, None),
            24 => (Emissions, Role::Act, FIRST, Some(48), None),
            // Transmitter, Signal, Receiver.
            25 => (Radio, Role::Act, FIRST, Some(32), None),
            26 | 27 => (Radio, Role::Act, FIRST, None, None),
            _ => (Other, Role::Act, None, None, None),
        };
        Self { group, role, entity_at, position_at, appearance_at }
    }
}
