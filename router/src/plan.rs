//! What one router process is made of: its objects, their links, and each link's flags.

use fedmesh_pipes::{Flags, Limits, Url};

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
    /// The port for pipes; HTTP is on the next one. With 0, both are chosen by the system.
    pub port: u16,
    /// The federation's limits.
    pub limits: Limits,
    /// The names of the process's router objects. Federates attach to the first.
    pub objects: Vec<String>,
    /// The links between those objects.
    pub memory_links: Vec<[End; 2]>,
    /// The links to other processes.
    pub links: Vec<NetworkLink>,
}

impl Plan {
    /// The index of the object that federates attach to.
    pub const MAIN: usize = 0;

    /// A lone router of one object, on a free loopback port.
    pub fn new(federation: &str, name: &str) -> Self {
        Self {
            federation: federation.to_owned(),
            name: name.to_owned(),
            bind: "127.0.0.1".to_owned(),
            port: 0,
            limits: Limits::default(),
            objects: vec!["main".to_owned()],
            memory_links: Vec::new(),
            links: Vec::new(),
        }
    }

    /// Catches the slips of a plan that was put together by hand.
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

/// One end of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct End {
    /// The object that holds this end, as an index into [`Plan::objects`].
    pub object: usize,
    /// How that object sees the client at the other end.
    pub flags: Flags,
}

/// This process's end of a link to another router process.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NetworkLink {
    /// The same at both ends, and unique among the links of these two routers.
    pub name: String,
    /// The router at the other end.
    pub peer: String,
    /// Where the link attaches here. The end whose flags are persistent dials.
    pub end: End,
    /// Where the peer listens, with the scheme that the link uses.
    pub url: Url,
}

impl NetworkLink {
    /// A link with no options.
    pub fn new(name: &str, peer: &str, end: End, url: Url) -> Self {
        Self { name: name.to_owned(), peer: peer.to_owned(), end, url }
    }
}
