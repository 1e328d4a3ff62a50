//! Fuzzes frame handling. A router receives arbitrary frames from a child router, a parent router
//! and a federate. A federate receives arbitrary frames from two routers.

#![no_main]

use std::time::{Duration, Instant};

use fedmesh_fuzz::{Federate, chunks, discard_output, frame, limits};
use fedmesh_pipes::Closure;
use fedmesh_proto::{Flags, Hello, Role};
use fedmesh_router::machine::{Handshake, LinkId, Node};
use fedmesh_router::{End, NetworkLink, Plan};

const PEERS: [&str; 3] = ["child", "parent", "federate"];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (mut router, mut federate) = (Router::new(), Federate::new(2));
    for (selector, chunk) in chunks(input) {
        let bytes = match chunk.split_first() {
            Some((&kind, body)) if selector & 0x80 == 0 => frame(kind, body),
            _ => chunk.to_vec(),
        };
        match usize::from(selector % 8) {
            peer @ 0..3 => router.receive(peer, bytes),
            path @ 3..5 => drop(federate.receive(path - 3, bytes)),
            _ => router.advance_time(Duration::from_secs(1)),
        }
    }
    router.node.clients();
});

struct Router {
    node: Node,
    links: [Option<LinkId>; PEERS.len()],
    now: Instant,
}

impl Router {
    fn new() -> Self {
        let mut plan = Plan::new("fuzz", "under-test");
        plan.limits = limits();
        for (peer, upper) in [("child", false), ("parent", true)] {
            let end = End { object: Plan::MAIN, flags: Flags { upper, ..Flags::LOWER } };
            plan.links.push(NetworkLink::new(peer, peer, end, "mem://peer".parse().unwrap()));
        }
        let now = Instant::now();
        Self { node: Node::new(plan, 1, now), links: [None; _], now }
    }

    fn receive(&mut self, peer: usize, bytes: Vec<u8>) {
        let id = self.links[peer].unwrap_or_else(|| self.admit(PEERS[peer]));
        self.links[peer] = Some(id);
        if let Err(closure) = self.node.receive(id, &bytes.into(), self.now) {
            self.close(id, closure);
        }
        self.run_until_idle();
    }

    fn admit(&mut self, name: &str) -> LinkId {
        let role = match name {
            "federate" => Role::Federate { epoch: 1, is_redundant: true },
            _ => Role::Router { limits: limits(), link: Some((name.into(), Flags::LOWER)) },
        };
        let hello = Hello {
            name: name.into(),
            incarnation: 1,
            federation: Some("fuzz".into()),
            role,
            declarations: Default::default(),
            features: fedmesh_proto::Features::ALL,
        };
        let handshake = Handshake { hello, address: String::new(), dialled: None };
        self.node.admit(handshake, self.now).expect("the peer is in the plan")
    }

    fn advance_time(&mut self, time: Duration) {
        self.now += time;
        self.node.tick(self.now);
        self.run_until_idle();
    }

    fn run_until_idle(&mut self) {
        loop {
            self.node.forward_internally(self.now);
            if let Some((id, closure)) = self.node.next_to_close() {
                self.close(id, closure);
            } else if let Some(id) = self.node.next_writable() {
                self.node.write(id, discard_output);
            } else {
                return;
            }
        }
    }

    fn close(&mut self, id: LinkId, closure: Closure) {
        self.links.iter_mut().for_each(|link| _ = link.take_if(|link| *link == id));
        self.node.close(id, closure, self.now);
    }
}
