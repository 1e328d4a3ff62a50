//! Fuzzes the handshake. Any hello that parses must survive encoding and parsing again, and both a
//! federate and a router must accept or refuse it without a panic.

#![no_main]

use std::time::Instant;

use fedmesh_fuzz::frame;
use fedmesh_proto::{Hello, Session, refusal};
use fedmesh_router::Plan;
use fedmesh_router::machine::{Handshake, Node};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    check(input);
    check(&[&b"FMSH\x01"[..], &frame(0x01, input)].concat());
});

fn check(bytes: &[u8]) {
    let hello = match Hello::parse(bytes) {
        Ok(Some((hello, _))) => hello,
        Ok(None) => return,
        Err(closure) => return assert!(!closure.detail.contains(char::is_control), "{closure:?}"),
    };
    assert_eq!(Hello::parse(&hello.encode()), Ok(Some((hello.clone(), &[][..]))));

    let now = Instant::now();
    _ = Session::new("under-test", 1, None, 1).attach(0, hello.clone(), now);
    let handshake = Handshake { hello, address: String::new(), dialled: None };
    if let Err(closure) = Node::new(Plan::new("fuzz", "under-test"), 1, now).admit(handshake, now) {
        assert!(Hello::parse(&refusal(closure)).is_err());
    }
}
