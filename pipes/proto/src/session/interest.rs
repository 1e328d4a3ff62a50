//! The session's methods for its own subscriptions, other federates' interest, and declarations.

use bytes::Bytes;
use fedmesh_interest::{Cells, Changes, Region, Side, Topic};

use super::path::Path;
use super::{Reader, Session, SessionError};
use crate::wire::SyncMode;
use crate::{Because, Closure, Declarations, Event, Reason, RegionId, SyncId};

/// The most update regions that one call to `Session::refill` checks for subscribers, so that
/// incoming messages are not delayed.
const MAX_RECHECKS_PER_CALL: usize = 256;

impl Session {
    // ---- Cells ----

    /// Subscribes to cells of a topic.
    pub fn subscribe(&mut self, topic: Topic, cells: Cells) {
        self.labels.is_stale = true;
        self.each_path_with_copy(cells).for_each(|(path, cells)| path.subscribe(topic, cells));
    }

    /// Unsubscribes from cells of a topic.
    pub fn unsubscribe(&mut self, topic: Topic, cells: Cells) {
        self.labels.is_stale = true;
        self.each_path_with_copy(cells).for_each(|(path, cells)| path.unsubscribe(topic, cells));
    }

    /// Pairs each path with a copy of `cells`. The last path gets the original, so a single path
    /// needs no copy.
    fn each_path_with_copy(&mut self, cells: Cells) -> impl Iterator<Item = (&mut Path, Cells)> {
        let copies = std::iter::repeat_n(cells, self.paths.len());
        self.paths.iter_mut().zip(copies)
    }

    /// Returns true if another federate may want any of these cells, which is assumed while no link
    /// is up or a router has yet to advertise the topic. It also turns on [`Event::WantedChanged`]
    /// for the topic.
    pub fn is_wanted(&mut self, topic: Topic, cells: &Cells) -> bool {
        // Query every path, even after one says yes, so that each starts reporting changes. Ignore
        // the answer of a path that is down.
        let mut is_wanted = !self.is_attached();
        for path in &mut self.paths {
            is_wanted |= path.is_wanted(topic, cells) && path.link.is_some();
        }
        is_wanted
    }

    /// Returns the cells of `topic` that other federates want, or `None` until a connected router
    /// has advertised them. A call starts watching the topic on each path whose link is up. A call
    /// with no link up asks for nothing.
    pub fn wanted(&mut self, topic: Topic) -> Option<Cells> {
        let advertised = |path: &mut Path| path.squelch.wanted(topic, path.link.as_mut()?);
        self.paths.iter_mut().filter_map(advertised).reduce(|mut all, more| {
            all.add(&more);
            all
        })
    }

    /// Starts a sync, and returns the id to pass to [`is_synced`](Self::is_synced).
    pub fn start_sync(&mut self) -> u64 {
        self.syncs_requested += 1;
        // Other changes to the labels wait for a tick, because a region may move with every sync.
        if self.labels.has_new_name {
            self.send_labels();
        }
        for link in self.paths.iter_mut().filter_map(Path::link_with_subscriptions) {
            link.request_sync(SyncMode::Immediate, self.syncs_requested);
        }
        self.syncs_requested
    }

    /// Like [`start_sync`](Self::start_sync), but the reader also gets an [`Event::Synced`] when
    /// the sync completes.
    pub fn start_reported_sync(&mut self) -> SyncId {
        self.sync_to_report = self.start_sync();
        SyncId(self.sync_to_report)
    }

    pub(super) fn unreported_sync(&self) -> Option<u64> {
        Some(self.sync_to_report.min(self.syncs_answered)).filter(|&id| id > self.sync_reported)
    }

    pub(super) fn report_sync(&mut self, reader: &mut Reader) -> bool {
        let Some(id) = self.unreported_sync() else { return false };
        self.sync_reported = id;
        reader.push_event(Event::Synced(SyncId(id)));
        true
    }

    /// Returns true once the sync with this id has been answered on every link that is up. A sync
    /// does not complete while no link is up.
    pub fn is_synced(&self, id: u64) -> bool {
        self.syncs_answered >= id
    }

    /// Advances `syncs_answered` to the latest sync that every link that is up has answered. It
    /// never goes back, nor past the latest request, whatever id a router sends.
    pub(super) fn update_answered_syncs(&mut self) {
        let attached = self.paths.iter().filter(|path| path.link.is_some());
        if let Some(answered) = attached.map(|path| path.syncs_answered).min() {
            self.syncs_answered = answered.clamp(self.syncs_answered, self.syncs_requested);
        }
    }

    // ---- Regions ----

    /// Creates a region. A subscription region takes effect at the next
    /// [`commit_regions`](Self::commit_regions).
    pub fn create_region(&mut self, side: Side, topic: Topic, region: Region) -> RegionId {
        if side == Side::Update {
            self.paths.iter_mut().for_each(|path| path.track_for_regions(topic));
        }
        self.regions.create(side, topic, region)
    }

    /// Moves a region. For a subscription region, the move takes effect at the next commit.
    pub fn move_region(&mut self, id: RegionId, to: Region) -> Result<(), SessionError> {
        self.regions.move_to(id, to)
    }

    /// Deletes a region. For a subscription region, the deletion takes effect at the next commit.
    pub fn delete_region(&mut self, id: RegionId) -> Result<(), SessionError> {
        self.regions.delete(id)
    }

    /// Advertises the net effect of all changes to subscription regions since the last call.
    pub fn commit_regions(&mut self) {
        while let Some((topic, Changes { gained, lost })) = self.regions.next_changes() {
            self.labels.is_stale = true;
            for path in &mut self.paths {
                path.subscriptions.apply_region_changes(topic, &gained, &lost, path.link.as_mut());
            }
        }
    }

    /// Returns true if another federate may want any part of a region.
    pub fn is_region_wanted(&self, id: RegionId) -> Result<bool, SessionError> {
        let (topic, cells) = self.regions.cells(id)?;
        Ok(!cells.is_empty() && known_interest(&self.paths, topic, &cells).unwrap_or(true))
    }

    /// Rechecks some of the *dirty* update regions, which may have gained their first subscriber or
    /// lost their last. Gives the reader a `Wanted` or `Unwanted` event for each that did. Returns
    /// true if any region was dirty.
    pub(super) fn report_region_changes(&mut self, reader: &mut Reader) -> bool {
        for (topic, cells) in self.paths.iter_mut().flat_map(|path| path.squelch.take_invalidated())
        {
            self.regions.invalidate(topic, &cells);
        }
        let had_dirty = self.regions.has_dirty();
        for _ in 0..if had_dirty { MAX_RECHECKS_PER_CALL } else { 0 } {
            let event =
                self.regions.recheck_one(|topic, cells| known_interest(&self.paths, topic, cells));
            event.into_iter().for_each(|event| reader.push_event(event));
        }
        had_dirty
    }

    // ---- Declarations ----

    /// Returns the names of the federation's declarations.
    pub fn declared(&self) -> Vec<String> {
        let all = self.paths.iter().flat_map(|path| path.declarations.iter());
        let names: std::collections::BTreeSet<_> = all.map(|(name, _)| name.to_owned()).collect();
        names.into_iter().collect()
    }

    /// Returns a declaration, or `None` if there is none of this name. From then on, the session
    /// refuses any router that declares it differently. Fails if the two networks disagree about
    /// it.
    pub fn pin_declaration(&mut self, name: &str) -> Result<Option<Bytes>, SessionError> {
        if let Some(known) = self.pinned_declarations.get(name) {
            return Ok(Some(known.clone()));
        }
        // Consult the paths that are up. If none is, consult those that have had a link.
        let current =
            |path: &&Path| path.link.is_some() || (path.limits.is_some() && !self.is_attached());
        let mut advertised =
            self.paths.iter().filter(current).map(|path| path.declarations.get(name));
        let content = advertised.next().flatten();
        if advertised.any(|other| other != content) {
            return Err(SessionError::Declaration(format!(
                "the two networks declare the {name} differently"
            )));
        }
        if let Some(content) = content {
            self.pinned_declarations
                .insert(name, content)
                .map_err(|error| SessionError::Declaration(error.to_string()))?;
        }
        Ok(content.cloned())
    }

    /// Fails if a router lacks, or differs in, a declaration that this federate has already read. A
    /// cell number could then mean different places to different federates, and messages would be
    /// missed silently.
    pub(super) fn check_declarations(
        &self,
        router: &str,
        advertised: &Declarations,
    ) -> Result<(), Closure> {
        match self
            .pinned_declarations
            .iter()
            .find(|&(name, content)| advertised.get(name) != Some(content))
        {
            Some((name, _)) => Err(Reason::Refused.because(format!(
                "router {router} does not declare the {name} as this federate knows it. \
                 Restart the federate, or give the router the file that the others have"
            ))),
            None => Ok(()),
        }
    }
}

/// Returns whether any of these cells has a subscriber on any connected path, or `None` if that is
/// not known yet.
fn known_interest(paths: &[Path], topic: Topic, cells: &Cells) -> Option<bool> {
    let attached = paths.iter().filter(|path| path.link.is_some());
    attached.map(|path| path.squelch.known_interest(topic, cells)).reduce(
        |first, second| match (first, second) {
            (Some(true), _) | (_, Some(true)) => Some(true),
            _ => first.and(second),
        },
    )?
}
