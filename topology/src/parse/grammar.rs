//! The syntax of a topology file, as serde types.
//!
//! Strings and numbers are borrowed from the file's text, so that an error can point at them.

use ron::value::RawValue;
use serde::Deserialize;

use crate::error::SourceError;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Federation<'a> {
    pub(crate) version: Option<Number<'a>>,
    pub(crate) name: &'a str,
    pub(crate) base_port: Option<Number<'a>>,
    pub(crate) security: Option<Security<'a>>,
    #[serde(default)]
    pub(crate) limits: Limits<'a>,
    pub(crate) routers: Vec<Router<'a>>,
    #[serde(default)]
    pub(crate) network: Vec<Shape<'a>>,
    #[serde(default)]
    pub(crate) federates: Vec<Federate<'a>>,
    /// Spaces and classes are kept as raw RON and parsed one by one later, because
    /// `fedmesh-interest` defines their syntax.
    #[serde(default, borrow)]
    pub(crate) spaces: Vec<&'a RawValue>,
    #[serde(default, borrow)]
    pub(crate) classes: Vec<&'a RawValue>,
    #[serde(default, borrow)]
    pub(crate) interactions: Vec<&'a RawValue>,
}

impl<'a> Federation<'a> {
    /// Returns the certificate directory, if the federation uses TLS.
    pub(crate) fn certificate_dir(&self) -> Option<&'a str> {
        match self.security {
            Some(Security::Tls { dir }) => Some(dir),
            Some(Security::Open) | None => None,
        }
    }
}

/// Reads only `version`, the one field that every version of the format has.
#[derive(Deserialize)]
#[serde(rename = "Federation")]
pub(crate) struct AnyVersion<'a> {
    #[serde(borrow)]
    pub(crate) version: Option<Number<'a>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) enum Security<'a> {
    Open,
    Tls { dir: &'a str },
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Limits<'a> {
    pub(crate) message: Option<&'a str>,
    pub(crate) queue: Option<&'a str>,
    pub(crate) interest: Option<&'a str>,
    pub(crate) clients: Option<Number<'a>>,
    pub(crate) heartbeat: Option<&'a str>,
    pub(crate) dead_after: Option<&'a str>,
    pub(crate) stall: Option<&'a str>,
    pub(crate) hello_within: Option<&'a str>,
    pub(crate) memory: Option<&'a str>,
    pub(crate) lag: Option<&'a str>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Router<'a> {
    pub(crate) name: &'a str,
    pub(crate) host: Option<&'a str>,
    pub(crate) bind: Option<&'a str>,
    pub(crate) port: Option<Number<'a>>,
    #[serde(default)]
    pub(crate) dials_only: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Federate<'a> {
    pub(crate) name: Option<&'a str>,
    #[serde(borrow)]
    pub(crate) command: &'a RawValue,
    pub(crate) count: Option<Number<'a>>,
    pub(crate) routers: Option<Names<'a>>,
    pub(crate) hosts: Option<Vec<&'a str>>,
    #[serde(default)]
    pub(crate) over: Transport,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) enum Shape<'a> {
    Tree {
        parent: &'a str,
        children: Names<'a>,
        standby: Option<&'a str>,
        #[serde(default)]
        dials: Dials,
        #[serde(default)]
        over: Transport,
        bandwidth: Option<&'a str>,
    },
    Mesh {
        members: Names<'a>,
        #[serde(default)]
        over: Transport,
        bandwidth: Option<&'a str>,
    },
    Hypercube {
        members: Names<'a>,
        #[serde(default)]
        over: Transport,
        bandwidth: Option<&'a str>,
    },
    Link {
        from: &'a str,
        to: &'a str,
        at_from: Vec<Flag>,
        at_to: Vec<Flag>,
        #[serde(default)]
        over: Transport,
        bandwidth: Option<&'a str>,
    },
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
pub(crate) enum Flag {
    Source,
    Sink,
    Upper,
    Persistent,
}

/// Which end dials the links of a tree.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
pub(crate) enum Dials {
    #[default]
    Children,
    Parent,
}

/// The kind of pipe that a network link uses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub enum Transport {
    /// TCP, under TLS in a secured federation.
    #[default]
    Tcp,
    /// UDP, which cannot be secured.
    Udp,
    /// QUIC.
    Quic,
}

/// A non-empty list of router names and name ranges. An empty list is rejected during
/// deserialisation, because afterwards an error would have no string from the file to point at.
#[derive(Deserialize)]
#[serde(try_from = "Vec<&'a str>", bound(deserialize = "'de: 'a"))]
pub(crate) struct Names<'a>(pub(crate) Vec<&'a str>);

impl<'a> TryFrom<Vec<&'a str>> for Names<'a> {
    type Error = &'static str;

    fn try_from(names: Vec<&'a str>) -> Result<Self, Self::Error> {
        if names.is_empty() { Err("this list names no router") } else { Ok(Self(names)) }
    }
}

/// An integer kept as raw text, so that an error can point at it.
#[derive(Clone, Copy, Deserialize)]
#[serde(transparent)]
pub(crate) struct Number<'a>(#[serde(borrow)] &'a RawValue);

impl<'a> Number<'a> {
    pub(crate) fn span(self) -> &'a str {
        self.0.trim().get_ron()
    }

    pub(crate) fn value(self) -> Result<u64, SourceError<'a>> {
        self.0.into_rust().map_err(|_| {
            SourceError::new(
                "expected a whole number",
                "write digits alone, with no quotes or sign",
            )
            .at(self.span(), "here")
        })
    }
}
