//! Helpers for the fuzz targets: they turn a fuzzer's bytes into valid frames, and feed those
//! frames to a federate.

pub mod notices;

use std::time::Instant;

use fedmesh_pipes::{Event, Limits};
use fedmesh_proto::{Bundle, Hello, Link, Reader, Role, Session};

/// Returns limits that are small enough for short inputs to exceed.
pub fn limits() -> Limits {
    let mut limits = Limits::default();
    (limits.message_bytes, limits.interest_bytes, limits.queue_bytes) = (4096, 4096, 256 * 1024);
    limits
}

/// Splits `input` into records, each of a selector byte, a length byte, and that many bytes of
/// data. Yields the selector and the data. A target uses the selector to decide what to do with the
/// data.
pub fn chunks(mut input: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::from_fn(move || {
        let (&[selector, len], rest) = input.split_first_chunk()?;
        let (chunk, rest) = rest.split_at(rest.len().min(len.into()));
        input = rest;
        Some((selector, chunk))
    })
}

/// Encodes a frame: one byte of `kind`, the body's length in three little-endian bytes, and `body`.
pub fn frame(kind: u8, body: &[u8]) -> Vec<u8> {
    [&(u32::from(kind) | (body.len() as u32) << 8).to_le_bytes(), body].concat()
}

/// Discards everything that `link` has queued to send.
pub fn discard_output(link: &mut Link) {
    while link.pop_bundle().is_some() {}
}

/// A federate's session, which receives the fuzzer's bytes as if its routers had sent them.
pub struct Federate {
    session: Session,
    reader: Reader,
    now: Instant,
}

impl Federate {
    /// Creates a federate that is attached to `paths` routers. `paths` is 1 or 2.
    pub fn new(paths: usize) -> Self {
        let (mut session, now) = (Session::new("under-test", 1, None, paths), Instant::now());
        (0..paths).for_each(|path| attach(&mut session, path, now));
        Self { reader: session.reader(), session, now }
    }

    /// Feeds `bytes` to the link on `path`, and reads every resulting event. If the bytes cause the
    /// link to close, a new link replaces it. Returns the last event.
    pub fn receive(&mut self, path: usize, bytes: Vec<u8>) -> Option<Event> {
        if let Err(closure) = self.session.receive(path, &Bundle::from(bytes), self.now) {
            self.session.detach(path, &closure).expect("everything has been read");
            attach(&mut self.session, path, self.now);
        }
        let mut last = None;
        while self.session.refill(&mut self.reader) {
            last = std::iter::from_fn(|| self.reader.next_event()).last().or(last);
        }
        self.session.link(path).into_iter().for_each(discard_output);
        last
    }
}

fn attach(session: &mut Session, path: usize, now: Instant) {
    let role = Role::Router { limits: limits(), link: None };
    let hello = Hello {
        name: "router".into(),
        incarnation: 1,
        federation: None,
        role,
        declarations: Default::default(),
        features: fedmesh_proto::Features::ALL,
    };
    session.attach(path, hello, now).expect("the hello is a router's");
}
