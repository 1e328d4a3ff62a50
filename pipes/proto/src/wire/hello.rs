//! The handshake. Each end sends a preamble with the protocol version, and then a hello or a
//! refusal.

use std::time::Duration;

use super::features::Features;
use super::fields::Fields;
use super::frame::{Frame, kind};
use super::signal::{self, Signal};
use crate::{Because, Closure, Declarations, Flags, Limits, Member, Reason};

const MAGIC: &[u8; 4] = b"FMSH";
const VERSION: u8 = 1;
/// The first bytes from a TLS peer: the record type of a handshake, and the major version.
const TLS_HANDSHAKE: &[u8] = &[0x16, 3];

/// Each field of a hello is a tag, two bytes of length, and a value.
mod tag {
    pub(super) const NAME: u8 = 1;
    pub(super) const INCARNATION: u8 = 2;
    pub(super) const FEDERATION: u8 = 3;
    pub(super) const EPOCH: u8 = 4;
    pub(super) const LIMITS: u8 = 5;
    pub(super) const LINK: u8 = 6;
    pub(super) const REDUNDANT: u8 = 7;
    pub(super) const DECLARATION: u8 = 8;
    pub(super) const FEATURES: u8 = 9;
    pub(super) const MORE_LIMITS: u8 = 10;
}

/// The frame in which one end of a link identifies itself. The end that dialled sends its hello
/// first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hello {
    /// The sender's name.
    pub name: String,
    /// A random number that distinguishes this run of the sender from earlier and later runs.
    pub incarnation: u64,
    /// The federation's name. A federate may omit it, and then joins whichever federation the
    /// router belongs to.
    pub federation: Option<String>,
    /// Whether the sender is a federate or a router.
    pub role: Role,
    /// The declarations in a router's topology file. A federate sends none.
    pub declarations: Declarations,
    /// The optional parts of the protocol that the sender offers.
    pub features: Features,
}

/// The kind of process that sent a hello.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Role {
    /// A federate.
    Federate {
        /// How many times this run of the federate has dialled. A link with a higher epoch replaces
        /// one with a lower.
        epoch: u32,
        /// True if the federate attaches to a second network too, with an `a+b` URL.
        is_redundant: bool,
    },
    /// A router.
    Router {
        /// The router's limits, which determine its credit window.
        limits: Limits,
        /// In a hello to another router: the link's name in the plan, and the flags that the sender
        /// gives the receiver. Of the flags, only `source` and `sink` are sent.
        link: Option<(String, Flags)>,
    },
}

impl Hello {
    /// Returns the id and name that the sender has as a federate.
    pub fn federate(&self) -> Member {
        Member::derive(&self.name, self.incarnation)
    }

    /// Encodes the preamble and the hello frame.
    pub fn encode(&self) -> Vec<u8> {
        let mut body = Vec::new();
        let mut field = |tag: u8, value: &[u8]| {
            body.push(tag);
            body.extend((value.len() as u16).to_le_bytes());
            body.extend(value);
        };
        field(tag::NAME, self.name.as_bytes());
        field(tag::INCARNATION, &self.incarnation.to_le_bytes());
        if let Some(federation) = &self.federation {
            field(tag::FEDERATION, federation.as_bytes());
        }
        match &self.role {
            Role::Federate { epoch, is_redundant } => {
                field(tag::EPOCH, &epoch.to_le_bytes());
                if *is_redundant {
                    field(tag::REDUNDANT, &[]);
                }
            }
            Role::Router { limits, link } => {
                field(tag::LIMITS, encode_limits(limits).as_flattened());
                field(tag::MORE_LIMITS, &encode_more_limits(limits));
                if let Some((name, flags)) = link {
                    let flags = u8::from(flags.source) | u8::from(flags.sink) << 1;
                    field(tag::LINK, &[&[flags], name.as_bytes()].concat());
                }
            }
        }
        if self.features != Features::NONE {
            field(tag::FEATURES, &self.features.0.to_le_bytes());
        }
        for (name, content) in self.declarations.iter() {
            field(tag::DECLARATION, &[&[name.len() as u8], name.as_bytes(), content].concat());
        }
        with_preamble(&signal::encode(kind::HELLO, &[&body]))
    }

    /// Parses the first bytes from a peer. Returns the hello and the bytes after it, or `None` if
    /// the hello is incomplete. Fails if the peer sent a refusal, a malformed hello, or another
    /// protocol or version.
    pub fn parse(bytes: &[u8]) -> Result<Option<(Self, &[u8])>, Closure> {
        if bytes.starts_with(TLS_HANDSHAKE) {
            return Err(Reason::Refused.because("the peer speaks TLS, but this federation is Open"));
        }
        if bytes.starts_with(b"HTTP/") {
            return Err(Reason::Protocol.because(
                "the peer does not speak fedmesh, but HTTP. A router's own port is one below its HTTP port",
            ));
        }
        if !bytes.starts_with(&MAGIC[..bytes.len().min(MAGIC.len())]) {
            let start = bytes[..bytes.len().min(16)].escape_ascii();
            return Err(Reason::Protocol
                .because(format!("the peer does not speak fedmesh: it began with \"{start}\"")));
        }
        let Some((&[.., version], rest)) = bytes.split_first_chunk::<5>() else { return Ok(None) };
        if version != VERSION {
            return Err(Reason::Version.because(format!(
                "one end speaks protocol version {version}, and the other only {VERSION}"
            )));
        }
        let Some(frame) = Frame::first(rest)? else { return Ok(None) };
        if let Some(Signal::Close(refusal)) = Signal::parse(frame)? {
            return Err(refusal);
        }
        let hello = (frame.kind() == kind::HELLO).then(|| parse_fields(Fields(frame.body())));
        let hello = hello.flatten().ok_or_else(|| {
            Reason::Protocol.because("the first frame is not a well-formed hello")
        })?;
        if let Role::Router { limits, .. } = hello.role {
            limits.check().map_err(|error| Reason::Protocol.because(error))?;
        }
        Ok(Some((hello, &rest[frame.bytes().len()..])))
    }
}

/// Encodes a refusal, which is sent instead of a hello to a peer that is not admitted.
pub fn refusal(closure: Closure) -> Vec<u8> {
    with_preamble(&Signal::Close(closure).encode())
}

fn with_preamble(frame: &[u8]) -> Vec<u8> {
    [MAGIC.as_slice(), &[VERSION], frame].concat()
}

fn parse_fields(mut fields: Fields<'_>) -> Option<Hello> {
    let (mut name, mut incarnation, mut federation) = (None, None, None);
    let (mut epoch, mut is_redundant, mut limits, mut link) = (0, false, None, None);
    let (mut declarations, mut features) = (Declarations::default(), Features::NONE);
    let Limits { mut memory_bytes, mut lag, .. } = Limits::default();
    while let Some(tag) = fields.u8() {
        let len = usize::from(fields.u16()?);
        let mut value = Fields(fields.bytes(len)?);
        match tag {
            tag::NAME => name = Some(value.name(len)?.to_owned()),
            tag::INCARNATION => incarnation = Some(value.u64()?),
            tag::FEDERATION => federation = Some(value.name(len)?.to_owned()),
            tag::EPOCH => epoch = value.u32()?,
            tag::REDUNDANT => is_redundant = true,
            tag::LIMITS => limits = Some(parse_limits(value)?),
            tag::MORE_LIMITS => {
                memory_bytes = value.u64()?.try_into().unwrap_or(usize::MAX);
                lag = Some(Duration::from_millis(value.u32()?.into())).filter(|lag| !lag.is_zero());
            }
            tag::FEATURES => features = Features(value.u32()?),
            tag::LINK => {
                let bits = value.u8()?;
                let flags =
                    Flags { source: bits & 1 != 0, sink: bits & 2 != 0, ..Flags::default() };
                link = Some((value.name(len - 1)?.to_owned(), flags));
            }
            tag::DECLARATION => {
                let name_len = value.u8()?;
                declarations.insert(value.name(name_len.into())?, value.0).ok()?;
            }
            // Skip an unknown tag, so that later releases can add fields.
            _ => {}
        }
    }
    // No field names the role. A hello that has limits comes from a router.
    let federate = Role::Federate { epoch, is_redundant };
    let limits = limits.map(|limits| Limits { memory_bytes, lag, ..limits });
    let role = limits.map_or(federate, |limits| Role::Router { limits, link });
    Some(Hello { name: name?, incarnation: incarnation?, federation, role, declarations, features })
}

fn encode_limits(limits: &Limits) -> [[u8; 4]; 8] {
    let [a, b, c, d] =
        [limits.message_bytes, limits.queue_bytes, limits.interest_bytes, limits.clients]
            .map(|count| count as u32);
    let [e, f, g, h] = [limits.heartbeat, limits.dead_after, limits.stall, limits.hello_within]
        .map(|time| time.as_millis() as u32);
    [a, b, c, d, e, f, g, h].map(u32::to_le_bytes)
}

fn encode_more_limits(limits: &Limits) -> Vec<u8> {
    let lag_ms = limits.lag.map_or(0, |lag| lag.as_millis() as u32);
    [&(limits.memory_bytes as u64).to_le_bytes()[..], &lag_ms.to_le_bytes()].concat()
}

fn parse_limits(mut fields: Fields<'_>) -> Option<Limits> {
    let millis = |count: u32| Duration::from_millis(count.into());
    Some(Limits {
        message_bytes: fields.u32()? as usize,
        queue_bytes: fields.u32()? as usize,
        interest_bytes: fields.u32()? as usize,
        clients: fields.u32()? as usize,
        heartbeat: millis(fields.u32()?),
        dead_after: millis(fields.u32()?),
        stall: millis(fields.u32()?),
        hello_within: millis(fields.u32()?),
        ..Limits::default()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn router_hello() -> Hello {
        let link = Some(("tree:a>b".to_owned(), Flags { sink: true, ..Flags::default() }));
        let role = Role::Router { limits: Limits::default(), link };
        let mut declarations = Declarations::default();
        declarations.insert("space sky", b"{}").unwrap();
        Hello {
            name: "a".into(),
            incarnation: 7,
            federation: Some("exercise".into()),
            role,
            declarations,
            features: Features::ALL,
        }
    }

    #[test]
    fn a_hello_is_read_once_all_of_it_has_arrived() {
        let mut bytes = router_hello().encode();
        assert!((0..bytes.len()).all(|len| Hello::parse(&bytes[..len]) == Ok(None)));
        bytes.extend(b"next");
        assert_eq!(Hello::parse(&bytes), Ok(Some((router_hello(), b"next".as_slice()))));
    }

    #[test]
    fn fields_from_a_later_release_are_skipped() {
        // Skip the 5-byte preamble and the 4-byte frame header. Then put a field with the unknown
        // tag 200 and a 2-byte value before the known fields.
        let known = &router_hello().encode()[9..];
        let bytes = with_preamble(&signal::encode(kind::HELLO, &[&[200, 2, 0, 1, 2], known]));
        assert_eq!(Hello::parse(&bytes).unwrap().unwrap().0, router_hello());
    }

    #[test]
    fn other_protocols_later_versions_and_refusals_give_different_reasons() {
        let reason = |bytes: &[u8]| Hello::parse(bytes).unwrap_err().reason;
        assert_eq!(reason(b"G"), Reason::Protocol);
        assert_eq!(reason(b"FMSH\x02"), Reason::Version);
        assert_eq!(reason(&refusal(Reason::Full.because("no room"))), Reason::Full);
    }
}
