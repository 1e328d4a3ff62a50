//! Finds every entity that a PDU names, such as the target of a shot or of a radar beam.

use super::{EntityId, Pdu, types};

/// The site, application and entity numbers of an ID. If all are 0, the field names no entity.
const ID_BITS: u64 = (1 << 48) - 1;
const ID_BYTES: usize = 6;

impl Pdu<'_> {
    /// Calls `found` with each entity that the PDU names, except the one whose state it gives. A
    /// list of entities is read as far as the PDU has bytes for it. Nothing is reported for the PDU
    /// types that go to every site.
    pub(in crate::dis) fn for_each_named(self, mut found: impl FnMut(EntityId)) {
        let mut name = |at: usize| {
            let id = self.id_at(at)?;
            (id.0 & ID_BITS != 0).then(|| found(id));
            Some(())
        };
        _ = match self.pdu_type() {
            // Entity State, Entity State Update.
            1 => self.visit_variable_parameters(144, name),
            67 => self.visit_variable_parameters(72, name),
            types::AGGREGATE_STATE => self.visit_members(name),
            // Fire, Detonation: the shooter, the target and the munition.
            2 | 3 => [12, 18, 24].into_iter().try_for_each(name),
            // Collisions and logistics: both parties.
            4..=10 | 66 => [12, 18].into_iter().try_for_each(name),
            // Electromagnetic Emission.
            23 => name(12).and_then(|()| self.visit_beam_targets(name)),
            // Designator: the designating and the designated entity.
            24 => [12, 20].into_iter().try_for_each(name),
            // Receiver: its own entity, and the transmitter's.
            27 => [12, 28].into_iter().try_for_each(name),
            // Directed Energy Fire.
            68 => name(12).and_then(|()| self.visit_aimpoints(name)),
            _ => self.type_info().entity_offset.and_then(name),
        };
    }

    /// Visits the parent in each Entity Separation record, and the other entity in each Entity
    /// Association record, such as a towed or refuelled one. The records start at `first`.
    fn visit_variable_parameters(self, first: usize, mut name: impl Visitor) -> Option<()> {
        const RECORD_BYTES: usize = 16;
        const SEPARATION: u8 = 2;
        const ASSOCIATION: u8 = 4;
        for record in (first..).step_by(RECORD_BYTES).take(self.u8_at(19)?.into()) {
            if matches!(self.u8_at(record)?, SEPARATION | ASSOCIATION) {
                name(record + 4)?;
            }
        }
        Some(())
    }

    /// Visits the entities of an aggregate. Their IDs follow those of its subaggregates.
    fn visit_members(self, name: impl Visitor) -> Option<()> {
        let [aggregates, entities] = [self.u16_at(124)?, self.u16_at(126)?].map(usize::from);
        (132 + aggregates * ID_BYTES..).step_by(ID_BYTES).take(entities).try_for_each(name)
    }

    /// Visits the entities that each beam of each emitter system tracks or jams. It goes by the
    /// counts, because the length of a large system or beam does not fit in its length field.
    fn visit_beam_targets(self, mut name: impl Visitor) -> Option<()> {
        const SYSTEM_BYTES: usize = 20;
        const BEAM_BYTES: usize = 52;
        const TARGET_BYTES: usize = 8;
        let mut at = 28;
        for _system in 0..self.u8_at(25)? {
            let beams = self.u8_at(at + 1)?;
            at += SYSTEM_BYTES;
            for _beam in 0..beams {
                let targets = self.u8_at(at + 45)?;
                at += BEAM_BYTES;
                for _target in 0..targets {
                    name(at)?;
                    at += TARGET_BYTES;
                }
            }
        }
        Some(())
    }

    /// Visits the targets in the aimpoint records of a Directed Energy Fire PDU.
    fn visit_aimpoints(self, mut name: impl Visitor) -> Option<()> {
        const PRECISION_AIMPOINT: u32 = 4000;
        const AREA_AIMPOINT: u32 = 4001;
        const RECORD_HEADER_BYTES: usize = 8;
        const ANTENNA_PATTERN_BYTES: usize = 40;
        const DEPOSITION_BYTES: usize = 12;
        let mut at = 88;
        for _record in 0..self.u16_at(86)? {
            let len = usize::from(self.u16_at(at + 4)?).max(RECORD_HEADER_BYTES);
            match u32::from_be_bytes(self.field(at)?) {
                PRECISION_AIMPOINT => name(at + 68)?,
                AREA_AIMPOINT => {
                    let [patterns, targets] =
                        [self.u16_at(at + 8)?, self.u16_at(at + 10)?].map(usize::from);
                    let depositions = at + 12 + patterns * ANTENNA_PATTERN_BYTES..at + len;
                    depositions.step_by(DEPOSITION_BYTES).take(targets).try_for_each(&mut name)?;
                }
                _ => {}
            }
            at += len.next_multiple_of(super::ALIGNMENT);
        }
        Some(())
    }
}

/// Reports the entity ID at an offset. Returns `None` if the PDU is too short to hold it.
trait Visitor: FnMut(usize) -> Option<()> {}

impl<F: FnMut(usize) -> Option<()>> Visitor for F {}
