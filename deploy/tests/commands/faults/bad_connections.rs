//! A faulty peer loses its own connection, and disturbs nobody else.

use std::io::{self, ErrorKind, Write};
use std::net::TcpStream;

use fedmesh_proto::{Hello, Role};

use crate::rig::federation::{Federation, ONE_ROUTER};
use crate::rig::process::TIMEOUT;

fn hello(federation: &str) -> Vec<u8> {
    let (name, federation) = ("stranger".to_owned(), Some(federation.to_owned()));
    Hello {
        declarations: Default::default(),
        features: Default::default(),
        name,
        incarnation: 1,
        federation,
        role: Role::Federate { epoch: 1, is_redundant: false },
    }
    .encode()
}

/// Returns a frame header: `kind`, then a body length of 64 KiB as a little-endian 24-bit number.
/// With the header, the frame is over the size limit.
fn oversized_frame(kind: u8) -> [u8; 4] {
    [kind, 0x00, 0x00, 0x01]
}

/// Sends `bytes` to a router on a new connection, while other messages flow through it. Asserts
/// that the router closes only that connection, and logs `logged_reason`.
#[track_caller]
fn assert_closes_only_sender(bytes: &[u8], logged_reason: &str) {
    let federation = Federation::with(ONE_ROUTER);
    let mut router = federation.start_router("east");
    let mut sub = federation.subscriber("east", &["--count", "3"]);
    let mut publisher = federation.publisher("east", &[]);
    publisher.feed("before\n");
    sub.stdout.wait_for("before");

    let mut faulty_peer = TcpStream::connect(federation.router("east").url().authority()).unwrap();
    faulty_peer.set_read_timeout(Some(TIMEOUT)).unwrap();
    faulty_peer.write_all(bytes).unwrap();
    publisher.feed("during\n");
    if let Err(error) = io::copy(&mut faulty_peer, &mut io::sink()) {
        assert_eq!(error.kind(), ErrorKind::ConnectionReset);
    }
    let log = router.stderr.wait_for("WARN");
    let address = faulty_peer.local_addr().unwrap().to_string();
    assert!(log.contains(logged_reason) && log.contains(&address), "{log}");

    publisher.feed("after\n").finish().assert_success();
    let outcome = sub.finish();
    assert_eq!(outcome.assert_success(), "before\nduring\nafter\n");
    assert_eq!(outcome.stderr, "ready\n");
}

#[test]
fn garbage_closes_one_connection() {
    assert_closes_only_sender(b"GET / HTTP/1.1\r\n\r\n\xff\x00", "does not speak fedmesh");
}

#[test]
fn a_wrong_federation_name_closes_one_connection() {
    assert_closes_only_sender(&hello("elsewhere"), "elsewhere");
}

#[test]
fn an_unknown_protocol_version_closes_one_connection() {
    assert_closes_only_sender(b"FMSH\x63", "protocol version 99");
}

#[test]
fn an_oversized_first_frame_closes_one_connection() {
    let bytes = [b"FMSH\x01".as_slice(), &oversized_frame(0x01)].concat();
    assert_closes_only_sender(&bytes, "over the limit of 65536");
}

#[test]
fn an_oversized_frame_after_a_hello_closes_one_connection() {
    let bytes = [hello("test").as_slice(), &oversized_frame(0x40)].concat();
    assert_closes_only_sender(&bytes, "over the limit of 65536");
}
