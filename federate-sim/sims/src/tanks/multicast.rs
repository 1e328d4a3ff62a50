//! What the baselines share. A multicast group is a cell of a topic, and to join is to subscribe.
//! Each group has a manager, who is told of every member that comes or goes.

use fedmesh_pipes::{Cells, Topic};
use foldhash::HashSet;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::field::Tank;
use super::{Distribution, LARGEST_PAYLOAD, Outcome};
use crate::Lockstep;
use crate::worker::Fault;

const GROUPS: Topic = Topic::new("groups");
/// A federate's notes go to the cell of its number.
const NOTES: Topic = Topic::new("notes");

/// A bit for each federate.
pub(super) type Members = u128;

/// How a baseline decides who is in which group.
pub(super) trait Allocation {
    /// The groups that we belong in, now that our tanks have moved. All federates call it at once.
    fn groups(&mut self, post: &mut Post<'_>, ours: &[Tank]) -> Result<Cells, Fault>;

    /// The group that a tank's updates go to, if we are in it.
    fn group_of(&self, tank: &Tank) -> u32;
}

pub(super) struct Multicast<A> {
    allocation: A,
    joined: Cells,
    /// Every group that we have been the manager of.
    created: HashSet<u32>,
    overhead: Outcome,
}

/// Carries notes between federates, and counts those that cross the network.
pub(super) struct Post<'a> {
    federate: &'a mut Lockstep,
    overhead: &'a mut Outcome,
}

/// A federate comes to a group or a cell or, if it was there, goes from it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Change {
    pub(super) federate: u16,
    pub(super) cell: u32,
}

impl<A> Multicast<A> {
    pub(super) fn new(federate: &mut Lockstep, allocation: A) -> Result<Self, Fault> {
        federate.pipe().subscribe(NOTES, u32::from(federate.number()))?;
        federate.settle()?;
        let (joined, created, overhead) = Default::default();
        Ok(Self { allocation, joined, created, overhead })
    }
}

impl<A: Allocation> Distribution for Multicast<A> {
    fn declare(&mut self, federate: &mut Lockstep, ours: &[Tank]) -> Result<(), Fault> {
        let mut post = Post { federate, overhead: &mut self.overhead };
        let groups = self.allocation.groups(&mut post, ours)?;
        let changes = post.tell_owners(&self.joined, &groups)?;
        self.created.extend(changes.iter().map(|change| change.cell));

        federate.pipe().unsubscribe(GROUPS, without(&self.joined, &groups))?;
        federate.pipe().subscribe(GROUPS, without(&groups, &self.joined))?;
        self.joined = groups;
        federate.settle()
    }

    fn publish(&self, federate: &mut Lockstep, tank: &Tank, update: &[u8]) -> Result<(), Fault> {
        let group = self.allocation.group_of(tank);
        if self.joined.contains(group) { federate.send(GROUPS.cell(group), update) } else { Ok(()) }
    }

    fn overhead(&self, _: &Lockstep) -> Outcome {
        Outcome { groups_used: self.created.len() as u64, ..self.overhead }
    }
}

impl Post<'_> {
    /// Sends each note to its federate, and gives all that were for us. It takes a phase.
    pub(super) fn exchange<Note: Serialize + DeserializeOwned>(
        &mut self,
        notes: impl IntoIterator<Item = (u16, Note)>,
    ) -> Result<Vec<Note>, Fault> {
        let (mut ours, mut buffer) = (Vec::new(), [0; LARGEST_PAYLOAD]);
        for (to, note) in notes {
            if to == self.federate.number() {
                ours.push(note);
                continue;
            }
            let payload = postcard::to_slice(&note, &mut buffer)?;
            self.federate.send(NOTES.cell(to.into()), payload)?;
            self.overhead.ddm_messages += 1;
            self.overhead.ddm_bytes += payload.len() as u64;
        }
        for message in self.federate.end_phase()? {
            ours.push(postcard::from_bytes(message.payload())?);
        }
        Ok(ours)
    }

    /// Tells the owner of each cell or group that we come to or go from, and gives the changes to
    /// those that we own. They are dealt round the federates like cards.
    pub(super) fn tell_owners(&mut self, old: &Cells, new: &Cells) -> Result<Vec<Change>, Fault> {
        let (federate, owners) = (self.federate.number(), u32::from(self.federate.federates()));
        let mut changed = old.clone();
        changed.flip(new);
        self.exchange(
            changed
                .ranges()
                .flatten()
                .map(|cell| ((cell % owners) as u16, Change { federate, cell })),
        )
    }

    /// Sends each trigger to its federate, and carries out on `groups` those that we get.
    pub(super) fn trigger(&mut self, triggers: &[Change], groups: &mut Cells) -> Result<(), Fault> {
        let ours = self.exchange(triggers.iter().map(|trigger| (trigger.federate, *trigger)))?;
        groups.flip(&ours.iter().map(|trigger| trigger.cell).collect());
        Ok(())
    }
}

/// What makes `new` the members of a group that had `old`.
pub(super) fn triggers(group: u32, old: Members, new: Members) -> impl Iterator<Item = Change> {
    let changed = old ^ new;
    let federates = (0..Members::BITS - changed.leading_zeros()).map(|federate| federate as u16);
    federates
        .filter(move |federate| changed >> federate & 1 == 1)
        .map(move |federate| Change { federate, cell: group })
}

fn without(cells: &Cells, others: &Cells) -> Cells {
    let mut rest = cells.clone();
    rest.remove(others);
    rest
}
