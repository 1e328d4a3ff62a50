//! The part of the sending half that deals in spaces and regions.

use bytes::Bytes;
use fedmesh_interest::{Region, Side, Space, Topic};
use fedmesh_proto::{Declarations, Session, SessionError};

use super::Sender;
use crate::{Error, RegionId};

/// The most regions that move under the lock at once, so that heartbeats are answered meanwhile.
const MOVES_AT_ONCE: usize = 1024;

impl Sender {
    /// The space of this name in the federation's topology file.
    ///
    /// From then on, the connection does not use a router that declares it differently.
    pub fn space(&self, name: &str) -> Result<Space, Error> {
        let Some(declared) = self.declaration(&Declarations::of_space(name))? else {
            let spaces = self.spaces();
            let advice = match spaces[..] {
                [] => "Declare it under `spaces` in the topology file".to_owned(),
                _ => format!("It has: {}", spaces.join(", ")),
            };
            return Err(Error::Declaration(format!(
                "the federation has no space {name:?}. {advice}"
            )));
        };
        Space::decode(&declared).map_err(|error| Error::Declaration(error.to_string()))
    }

    /// The names of the federation's spaces.
    #[doc(hidden)]
    pub fn spaces(&self) -> Vec<String> {
        let kind = Declarations::of_space("");
        self.declared().iter().filter_map(|name| name.strip_prefix(&kind)).map(Into::into).collect()
    }

    /// The names of all that the topology file declares for federates, such as `space terrain`.
    pub fn declared(&self) -> Vec<String> {
        self.engine.shared.state.lock().session.declared()
    }

    /// One of those as the router gave it, for a layer above this one to read. It is then relied on
    /// as a [`space`](Self::space) is.
    pub fn declaration(&self, name: &str) -> Result<Option<Bytes>, Error> {
        self.engine.shared.state.lock().session.pin_declaration(name).map_err(Error::from)
    }

    /// Asks for the messages of a topic that are sent to regions which overlap this one. Others from
    /// nearby may come too: [`Space::region_of`] gives a message's region, to tell them apart.
    ///
    /// Regions are counted, so a cell stays subscribed until the last that covers it has gone.
    pub fn subscribe_region(&self, topic: Topic, region: &Region) -> Result<RegionId, Error> {
        self.change_regions(|session| {
            Ok(session.create_region(Side::Subscription, topic, region.clone()))
        })
    }

    /// Makes an update region: one that this federate would send to. It is told with
    /// [`Event::Wanted`](crate::Event::Wanted) or [`Unwanted`](crate::Event::Unwanted) whether
    /// anybody listens there, and again whenever that changes.
    pub fn publish_region(&self, topic: Topic, region: &Region) -> Result<RegionId, Error> {
        self.change_regions(|session| {
            Ok(session.create_region(Side::Update, topic, region.clone()))
        })
    }

    /// Moves a region of either kind. Only the cells that are gained or lost are sent.
    pub fn move_region(&self, id: RegionId, to: &Region) -> Result<(), Error> {
        self.change_regions(|session| session.move_region(id, to.clone()))
    }

    /// Moves many regions, and sends their net effect as one change. On an error, the moves before
    /// the faulty one stand.
    pub fn move_regions(
        &self,
        moves: impl IntoIterator<Item = (RegionId, Region)>,
    ) -> Result<(), Error> {
        let (mut moves, mut outcome) = (moves.into_iter(), Ok(()));
        while outcome.is_ok() {
            // The caller's iterator runs outside the lock, and so may use the connection.
            let batch: Vec<_> = moves.by_ref().take(MOVES_AT_ONCE).collect();
            if batch.is_empty() {
                break;
            }
            let session = &mut self.engine.shared.state.lock().session;
            outcome = batch.into_iter().try_for_each(|(id, to)| session.move_region(id, to));
        }
        self.change_regions(|_| outcome)
    }

    /// Deletes a region of either kind.
    pub fn delete_region(&self, id: RegionId) -> Result<(), Error> {
        self.change_regions(|session| session.delete_region(id))
    }

    /// Whether anybody may be listening in an update region now. Until the router has told, yes.
    pub fn is_region_wanted(&self, id: RegionId) -> Result<bool, Error> {
        self.engine.shared.state.lock().session.is_region_wanted(id).map_err(Error::from)
    }

    fn change_regions<T>(
        &self,
        change: impl FnOnce(&mut Session) -> Result<T, SessionError>,
    ) -> Result<T, Error> {
        let shared = &self.engine.shared;
        let mut state = shared.state.lock();
        state.check_open()?;
        let outcome = change(&mut state.session);
        state.session.commit_regions();
        if state.session.has_pending_signals() {
            shared.queued(&mut state, 0);
        }
        if state.session.has_input() {
            shared.announce(&mut state);
        }
        Ok(outcome?)
    }
}
