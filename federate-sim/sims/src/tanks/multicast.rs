//! Code shared by the baseline schemes. A multicast group is emulated by a cell of a topic, and a
//! federate joins the group by subscribing to the cell. Each group has an owning federate, which is
//! notified whenever a member joins or leaves.

use fedmesh_pipes::{Cells, Topic};
use foldhash::HashSet;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::battlefield::Tank;
use super::{Distribution, MAX_PAYLOAD_BYTES, Outcome};
use crate::process::WorkerError;
use crate::simulator::Lockstep;

const GROUPS: Topic = Topic::new("groups");
/// The topic for control messages. Each federate subscribes to the cell with its own number.
const CONTROL_TOPIC: Topic = Topic::new("notes");

/// A set of federates, with one bit for each.
pub(super) type MemberMask = u128;

/// A baseline's rule for which federates belong to which groups.
pub(super) trait Allocation {
    /// Returns the groups that this federate belongs in after its tanks have moved. All federates
    /// must call this in the same phase.
    fn groups(
        &mut self,
        control: &mut ControlChannel<'_>,
        local_tanks: &[Tank],
    ) -> Result<Cells, WorkerError>;

    /// Returns the multicast group for a tank's updates. The updates are sent only while this
    /// federate is a member of that group.
    fn group_of(&self, tank: &Tank) -> u32;
}

pub(super) struct Multicast<A> {
    allocation: A,
    joined: Cells,
    /// The multicast groups that this federate owns and that any federate has joined since the run
    /// began. A group's owner is notified of its joins and leaves.
    created: HashSet<u32>,
    overhead: Outcome,
}

/// Exchanges control messages between federates, and counts those that cross the network.
pub(super) struct ControlChannel<'a> {
    federate: &'a mut Lockstep,
    overhead: &'a mut Outcome,
}

/// Toggles a federate's membership of a group or cell: it joins if absent, and leaves if present.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct MembershipChange {
    pub(super) federate: u16,
    pub(super) cell: u32,
}

impl<A> Multicast<A> {
    pub(super) fn new(federate: &mut Lockstep, allocation: A) -> Result<Self, WorkerError> {
        federate.pipe().subscribe(CONTROL_TOPIC, u32::from(federate.number()))?;
        federate.sync_interest()?;
        let (joined, created, overhead) = Default::default();
        Ok(Self { allocation, joined, created, overhead })
    }
}

impl<A: Allocation> Distribution for Multicast<A> {
    fn declare(
        &mut self,
        federate: &mut Lockstep,
        local_tanks: &[Tank],
    ) -> Result<(), WorkerError> {
        let mut control = ControlChannel { federate, overhead: &mut self.overhead };
        let groups = self.allocation.groups(&mut control, local_tanks)?;
        let changes = control.notify_owners(&self.joined, &groups)?;
        self.created.extend(changes.iter().map(|change| change.cell));

        federate.pipe().unsubscribe(GROUPS, without(&self.joined, &groups))?;
        federate.pipe().subscribe(GROUPS, without(&groups, &self.joined))?;
        self.joined = groups;
        federate.sync_interest()
    }

    fn publish(
        &self,
        federate: &mut Lockstep,
        tank: &Tank,
        update: &[u8],
    ) -> Result<(), WorkerError> {
        let group = self.allocation.group_of(tank);
        if self.joined.contains(group) { federate.send(GROUPS.cell(group), update) } else { Ok(()) }
    }

    fn overhead(&self, _: &Lockstep) -> Outcome {
        Outcome { groups_used: self.created.len() as u64, ..self.overhead }
    }
}

impl ControlChannel<'_> {
    /// Sends each control message to the federate paired with it, and returns those addressed to
    /// this federate. Every federate must call this, because it waits until all have sent theirs.
    pub(super) fn exchange<ControlMessage: Serialize + DeserializeOwned>(
        &mut self,
        control_messages: impl IntoIterator<Item = (u16, ControlMessage)>,
    ) -> Result<Vec<ControlMessage>, WorkerError> {
        let (mut received, mut buffer) = (Vec::new(), [0; MAX_PAYLOAD_BYTES]);
        for (to, control_message) in control_messages {
            if to == self.federate.number() {
                received.push(control_message);
                continue;
            }
            let payload = postcard::to_slice(&control_message, &mut buffer)?;
            self.federate.send(CONTROL_TOPIC.cell(to.into()), payload)?;
            self.overhead.ddm_messages += 1;
            self.overhead.ddm_bytes += payload.len() as u64;
        }
        for message in self.federate.end_phase()? {
            received.push(postcard::from_bytes(message.payload())?);
        }
        Ok(received)
    }

    /// Notifies the owner of each cell or group that this federate enters or leaves, and returns
    /// the changes to those that this federate owns. Ownership is assigned round-robin by number.
    pub(super) fn notify_owners(
        &mut self,
        old: &Cells,
        new: &Cells,
    ) -> Result<Vec<MembershipChange>, WorkerError> {
        let (federate, owners) = (self.federate.number(), u32::from(self.federate.federates()));
        let mut changed = old.clone();
        changed.flip(new);
        self.exchange(
            changed
                .ranges()
                .flatten()
                .map(|cell| ((cell % owners) as u16, MembershipChange { federate, cell })),
        )
    }

    /// Sends each trigger to its federate, and applies the triggers that this federate receives to
    /// `groups`. A trigger is an instruction to join or leave a group.
    pub(super) fn trigger(
        &mut self,
        triggers: &[MembershipChange],
        groups: &mut Cells,
    ) -> Result<(), WorkerError> {
        let received =
            self.exchange(triggers.iter().map(|trigger| (trigger.federate, *trigger)))?;
        groups.flip(&received.iter().map(|trigger| trigger.cell).collect());
        Ok(())
    }
}

/// Returns the join and leave instructions that change a group's members from `old` to `new`.
pub(super) fn triggers(
    group: u32,
    old: MemberMask,
    new: MemberMask,
) -> impl Iterator<Item = MembershipChange> {
    let changed = old ^ new;
    let federates = (0..MemberMask::BITS - changed.leading_zeros()).map(|federate| federate as u16);
    federates
        .filter(move |federate| changed >> federate & 1 == 1)
        .map(move |federate| MembershipChange { federate, cell: group })
}

fn without(cells: &Cells, others: &Cells) -> Cells {
    let mut rest = cells.clone();
    rest.remove(others);
    rest
}
