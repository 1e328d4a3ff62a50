//! The plan of one router process: its router objects, their links, and each link's flags.

use std::num::NonZeroU64;
use std::path::PathBuf;

use fedmesh_pipes::{Limits, Url};
use fedmesh_proto::{Declarations, Flags};

/// Everything that one router process needs to run.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Plan {
    /// The federation's name. A peer that names another is refused.
    pub federation: String,
    /// This router's name.
    pub name: String,
    /// The host name or address to listen on.
    pub bind: String,
    /// The port for pipes. HTTP uses the next port. If this is 0, the router finds two adjacent
    /// free ports.
    pub port: u16,
    /// The federation's limits.
    pub limits: Limits,
    /// The declarations that federates receive when they join. A peer router with different
    /// declarations is refused.
    #[doc(hidden)]
    pub declarations: Declarations,
    /// The PEM file with this router's certificate. If it is set, the router accepts only secured
    /// pipes.
    pub identity: Option<PathBuf>,
    /// The names of the process's router objects. Federates attach to the first.
    #[doc(hidden)]
    pub objects: Vec<String>,
    /// The links between the router objects of this process.
    #[doc(hidden)]
    pub memory_links: Vec<[End; 2]>,
    /// The links to other processes.
    #[doc(hidden)]
    pub links: Vec<NetworkLink>,
}

impl Plan {
    /// The index of the router object that federates attach to.
    #[doc(hidden)]
    pub const MAIN: usize = 0;

    /// Makes the plan for a single router with no links, which listens on a free loopback port.
    pub fn new(federation: &str, name: &str) -> Self {
        Self {
            federation: federation.to_owned(),
            name: name.to_owned(),
            bind: "127.0.0.1".to_owned(),
            port: 0,
            limits: Limits::default(),
            declarations: Declarations::default(),
            identity: None,
            objects: vec!["main".to_owned()],
            memory_links: Vec::new(),
            links: Vec::new(),
        }
    }

    /// Checks that a router which runs this plan can change to `next` without a restart.
    #[doc(hidden)]
    pub fn check_change(&self, next: &Self) -> Result<(), ReloadError> {
        next.check().map_err(ReloadError::Plan)?;
        let fixed = [
            ("federation's name", self.federation == next.federation),
            ("name", self.name == next.name),
            ("address to bind", self.bind == next.bind),
            ("port", self.port == next.port),
            ("limits", self.limits == next.limits),
            ("spaces and classes", self.declarations == next.declarations),
            ("security", self.identity == next.identity),
        ];
        match fixed.into_iter().find(|&(_, is_kept)| !is_kept) {
            Some((what, _)) => Err(ReloadError::NeedsRestart { router: self.name.clone(), what }),
            None => Ok(()),
        }
    }

    /// Returns the link to dial when the link `index` fails. That is the other link of its standby
    /// pair, or else the same link.
    pub(crate) fn fallback(&self, index: usize) -> usize {
        let link = &self.links[index];
        let is_partner = |other: &NetworkLink| {
            other.end == link.end && other.usage != link.usage && other.usage != LinkUsage::Always
        };
        match link.usage {
            LinkUsage::Always => index,
            LinkUsage::Preferred | LinkUsage::Standby => {
                self.links.iter().position(is_partner).unwrap_or(index)
            }
        }
    }

    /// Checks that the limits are in range, that every link names an existing router object, and
    /// that the two ends of each memory link agree on the direction of data.
    pub(crate) fn check(&self) -> Result<(), String> {
        self.limits.check().map_err(|error| error.to_string())?;
        let ends = self.memory_links.iter().flatten().chain(self.links.iter().map(|l| &l.end));
        let last_used = ends.map(|end| end.object).max().unwrap_or(Self::MAIN);
        let disagree =
            |[a, b]: &[End; 2]| (a.flags.source, a.flags.sink) != (b.flags.sink, b.flags.source);
        if last_used >= self.objects.len() {
            Err(format!("it has no object {last_used}"))
        } else if self.memory_links.iter().any(disagree) {
            Err("one end of a memory link is a source, and the other no sink".to_owned())
        } else {
            Ok(())
        }
    }
}

/// Why a reload failed. The router keeps its current plan.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ReloadError {
    /// The new plan changes a setting that needs a restart. Only router objects and links can
    /// change while a router runs.
    #[error("the {what} of router {router} cannot change while it runs. {}", advice(what))]
    #[non_exhaustive]
    NeedsRestart {
        /// The router's name.
        router: String,
        /// The name of the setting that differs.
        what: &'static str,
    },
    /// The plan is inconsistent. Plans from `fedmesh-topology` never are.
    #[error("the plan cannot run: {0}")]
    Plan(String),
    /// The router has stopped, or is stopping.
    #[error("the router is no longer running")]
    Stopped,
    /// The router was too busy to take the plan in time. The plan will not be applied later.
    #[error("the router did not answer in time. Try again")]
    TimedOut,
}

fn advice(what: &str) -> &'static str {
    match what {
        "port" => "Ports follow file order: add routers at the end, or give each its `port`",
        _ => "Undo that edit, or restart the router",
    }
}

/// One end of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct End {
    /// The router object at this end, as an index into [`Plan::objects`].
    pub object: usize,
    /// The flags that the router object gives to the client at the other end.
    pub flags: Flags,
}

/// This process's end of a link to another router process.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NetworkLink {
    /// The link's name. It is the same at both ends, and unique among the links between these two
    /// routers.
    pub name: String,
    /// The router at the other end.
    pub peer: String,
    /// The local end of the link. This router dials if the end's `persistent` flag is set.
    pub end: End,
    /// Where the peer listens, with the scheme that the link uses.
    pub url: Url,
    /// The cap on the rate at which this end sends, in bytes a second.
    pub bandwidth: Option<NonZeroU64>,
    /// When the link should be up.
    pub usage: LinkUsage,
}

/// When a link should be up.
///
/// A `Preferred` and a `Standby` link that the same router object dials form a pair. Only one of them
/// is up at a time. When it fails, the other is dialled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinkUsage {
    /// The link should always be up.
    #[default]
    Always,
    /// The link of a pair that is dialled first.
    Preferred,
    /// The link of a pair that is dialled after the other has failed.
    Standby,
}

impl NetworkLink {
    /// Makes a link that is always up and has no bandwidth cap.
    pub fn new(name: &str, peer: &str, end: End, url: Url) -> Self {
        let (name, peer) = (name.to_owned(), peer.to_owned());
        Self { name, peer, end, url, bandwidth: None, usage: LinkUsage::Always }
    }
}
