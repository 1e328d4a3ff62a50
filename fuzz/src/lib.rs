//! What the targets share: ways to make well-framed input of a fuzzer's bytes, and a victim for it.

use std::time::Instant;

use fedmesh_pipes::Limits;
use fedmesh_proto::{Bundle, Hello, Link, Reader, Role, Session};

/// Small, so that short inputs reach them.
pub fn limits() -> Limits {
    let mut limits = Limits::default();
    (limits.message_bytes, limits.interest_bytes, limits.queue_bytes) = (4096, 4096, 256 * 1024);
    limits
}

/// Cuts `input` into a byte of choice, a byte of length, and that many bytes, over and over.
pub fn portions(mut input: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::from_fn(move || {
        let (&[choice, len], rest) = input.split_first_chunk()?;
        let (portion, rest) = rest.split_at(rest.len().min(len.into()));
        input = rest;
        Some((choice, portion))
    })
}

/// A frame of this kind.
pub fn frame(kind: u8, body: &[u8]) -> Vec<u8> {
    [&(u32::from(kind) | (body.len() as u32) << 8).to_le_bytes(), body].concat()
}

/// Takes all that a link has to send.
pub fn empty(link: &mut Link) {
    while link.pop_bundle().is_some() {}
}

/// A federate with two paths, whose routers send whatever the fuzzer likes.
pub struct Federate {
    session: Session,
    reader: Reader,
    now: Instant,
}

impl Federate {
    /// With a link on each of one or two paths.
    pub fn new(paths: usize) -> Self {
        let (mut session, now) = (Session::new("victim", 1, None, paths), Instant::now());
        (0..paths).for_each(|path| attach(&mut session, path, now));
        Self { reader: session.reader(), session, now }
    }

    /// Reads `bytes` to the last event. A link that they break is made anew.
    pub fn receive(&mut self, path: usize, bytes: Vec<u8>) {
        if let Err(closure) = self.session.receive(path, &Bundle::from(bytes), self.now) {
            self.session.detach(path, &closure).expect("everything has been read");
            attach(&mut self.session, path, self.now);
        }
        while self.session.refill(&mut self.reader) {
            while self.reader.next_event().is_some() {}
        }
        self.session.link(path).into_iter().for_each(empty);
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
    };
    session.attach(path, hello, now).expect("the hello is a router's");
}
