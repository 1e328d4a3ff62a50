//! The methods of [`Sender`] for routing spaces and regions.

use bytes::Bytes;
use fedmesh_interest::{Region, Side, Space, Topic, dis};
use fedmesh_proto::{Declarations, Session, SessionError};

use super::Sender;
use super::write_policy::Call;
use crate::{Error, RegionId};

/// The most regions that are moved while the lock is held. The link task needs the lock to answer
/// heartbeats, and can take it between batches.
const MAX_MOVES_PER_LOCK: usize = 1024;

impl Sender {
    /// Returns the routing space of this name, as the topology file declares it. Fails if the
    /// federation has no such space. The space `dis`, in which DIS gateways route their traffic,
    /// needs no declaration.
    ///
    /// After this call, the connection refuses any router that declares the space differently.
    pub fn space(&self, name: &str) -> Result<Space, Error> {
        let Some(declared) = self.declaration(&Declarations::of_space(name))? else {
            if name == dis::SPACE {
                return Ok(dis::GLOBE.clone());
            }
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

    /// Returns the names of the federation's spaces. The `fedmesh` command uses it.
    #[doc(hidden)]
    pub fn spaces(&self) -> Vec<String> {
        let kind = Declarations::of_space("");
        self.declared().iter().filter_map(|name| name.strip_prefix(&kind)).map(Into::into).collect()
    }

    /// Returns the names of everything that the topology file declares for federates, such as
    /// `space terrain`.
    pub fn declared(&self) -> Vec<String> {
        self.runtime.shared.state.lock().session.declared()
    }

    /// Returns the encoded declaration with this name, for a higher layer to decode, or `None` if
    /// there is none. As with [`space`](Self::space), once a declaration has been returned, the
    /// connection refuses any router that declares it differently. Fails if the two networks of an
    /// `a+b` URL disagree about it.
    pub fn declaration(&self, name: &str) -> Result<Option<Bytes>, Error> {
        self.runtime.shared.state.lock().session.pin_declaration(name).map_err(Error::from)
    }

    /// Subscribes to the messages of a topic that are sent to regions which overlap `region`.
    /// Messages from nearby regions may arrive too. [`Space::region_of`] returns a message's
    /// region, for an exact test.
    ///
    /// A cell stays subscribed until every region that covers it has been moved away or deleted. A
    /// cell that was also passed to [`subscribe`](Self::subscribe) stays subscribed even then.
    ///
    /// For a topic of the DIS gateways, this fails unless the region is in the space `dis`.
    pub fn subscribe_region(&self, topic: Topic, region: &Region) -> Result<RegionId, Error> {
        dis::check_space(topic, region.space())?;
        self.change_regions(|session| {
            Ok(session.create_region(Side::Subscription, topic, region.clone()))
        })
    }

    /// Creates an update region, which is a region that this federate intends to send to.
    /// [`Event::Wanted`](crate::Event::Wanted) or [`Event::Unwanted`](crate::Event::Unwanted)
    /// reports whether anybody subscribes there, at first and whenever that answer changes.
    pub fn publish_region(&self, topic: Topic, region: &Region) -> Result<RegionId, Error> {
        self.change_regions(|session| {
            Ok(session.create_region(Side::Update, topic, region.clone()))
        })
    }

    /// Moves a subscription region or an update region. For a subscription region, only the cells
    /// that are gained or lost are sent to the router.
    pub fn move_region(&self, id: RegionId, to: &Region) -> Result<(), Error> {
        self.change_regions(|session| session.move_region(id, to.clone()))
    }

    /// Moves many regions, and sends their net effect as one change, unless another thread changes
    /// a region meanwhile. If a move fails, the moves before it stay in effect.
    pub fn move_regions(
        &self,
        moves: impl IntoIterator<Item = (RegionId, Region)>,
    ) -> Result<(), Error> {
        let (mut moves, mut outcome) = (moves.into_iter(), Ok(()));
        while outcome.is_ok() {
            // Run the caller's iterator outside the lock, because it may use the connection.
            let batch: Vec<_> = moves.by_ref().take(MAX_MOVES_PER_LOCK).collect();
            if batch.is_empty() {
                break;
            }
            let session = &mut self.runtime.shared.state.lock().session;
            outcome = batch.into_iter().try_for_each(|(id, to)| session.move_region(id, to));
        }
        self.change_regions(|_| outcome)
    }

    /// Deletes a subscription region or an update region.
    pub fn delete_region(&self, id: RegionId) -> Result<(), Error> {
        self.change_regions(|session| session.delete_region(id))
    }

    /// Returns false if no other federate subscribes to any part of an update region. Unless the
    /// region is empty, it returns true until the router has reported the interest in the topic,
    /// and while there is no link.
    pub fn is_region_wanted(&self, id: RegionId) -> Result<bool, Error> {
        self.runtime.shared.state.lock().session.is_region_wanted(id).map_err(Error::from)
    }

    /// Runs `change` under the lock, and then advertises the net effect of all region changes so
    /// far, even if `change` failed.
    fn change_regions<T>(
        &self,
        change: impl FnOnce(&mut Session) -> Result<T, SessionError>,
    ) -> Result<T, Error> {
        let shared = &self.runtime.shared;
        let mut state = shared.state.lock();
        state.check_open()?;
        let outcome = change(&mut state.session);
        state.session.commit_regions();
        if state.session.has_pending_control() {
            shared.after_call(&mut state, Call::Queued { bytes: 0 });
        }
        // The receiver may now have a `Wanted` or `Unwanted` event to report for an update region.
        if state.session.has_input() {
            shared.wake_waiters(&mut state);
        }
        Ok(outcome?)
    }
}
