//! Fuzzes the object engine. Two peers send it arbitrary notices, join and leave, while its time
//! advances. Whatever they send, the engine must keep within a bound on time and on memory.

#![no_main]

use std::alloc::System;
use std::collections::VecDeque;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use fedmesh_federate::machine::{Engine, Step, Task};
use fedmesh_federate::{
    Kilometers, Motion, Position, Script, Settings, Speed, Subscription, Time, Value,
};
use fedmesh_fuzz::chunks;
use fedmesh_fuzz::notices::{Peers, Recipient};
use fedmesh_pipes::{Event, Reason, Topic};
use fedmesh_proto::{Because, Declarations};
use fedmesh_topology::Topology;
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

const MAX_TIME: Duration = Duration::from_secs(5);
/// The engine may hold this much memory, plus `MAX_BYTES_PER_INPUT_BYTE` for each byte of input.
const MAX_FIXED_BYTES: usize = 1 << 20;
const MAX_BYTES_PER_INPUT_BYTE: usize = 256;
/// The engine's time advances in frames of this length, and by at most `MAX_FRAMES` of them.
const FRAME: Duration = Duration::from_millis(50);
const MAX_FRAMES: u32 = 8;

const FEDERATES: Topic = Topic::new("fedmesh federates");
const AIRCRAFT: Topic = Topic::new("class Aircraft");
const CARS: Topic = Topic::new("class Car");
const BLASTS: Topic = Topic::new("interaction Blast");

static DECLARATIONS: LazyLock<Declarations> = LazyLock::new(|| {
    let file = r#"Federation(name: "fuzz", routers: [Router(name: "a")],
        spaces: [
            Space(name: "world", dimensions: [Theaters(name: "place", resolutions: [500, 50])]),
            Space(name: "road", dimensions: [Numeric(name: "km", range: (0, 99), resolutions: [9])]),
        ],
        classes: [
            Class(name: "Aircraft", space: "world", attributes: {"place": Position}),
            Class(name: "Car", space: "road", attributes: {"km": Float, "load": List(String)}),
        ],
        interactions: [
            Class(name: "Blast", space: "world", attributes: {"hits": List(Bool), "place": Position}),
        ])"#;
    Topology::parse(file, "fuzz.ron").unwrap().plan("a").unwrap().declarations
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&mode, script)) = input.split_first() else { return };
    let mut subject = Subject::new(mode & 1 == 1);
    let memory = Region::new(ALLOCATOR);
    for (selector, chunk) in chunks(script) {
        subject.act(selector, chunk);
        let change = memory.change();
        let held = change.bytes_allocated.saturating_sub(change.bytes_deallocated);
        let limit = MAX_FIXED_BYTES + MAX_BYTES_PER_INPUT_BYTE * input.len();
        assert!(held <= limit, "{held} bytes are held for {} bytes of input", input.len());
    }
    subject.advance();
});

/// The engine under test, with the events that it has not read yet.
struct Subject {
    engine: Engine<Recipient>,
    recipient: Recipient,
    peers: Peers,
    events: VecDeque<Event>,
    now: Time,
    frames: u32,
    began: Instant,
}

impl Subject {
    /// Creates an engine that owns a car, has every kind of subscription, and has been greeted and
    /// answered by both peers.
    fn new(is_logical: bool) -> Self {
        let real_time = Settings::default().update_interval(Duration::from_secs(1));
        let settings = if is_logical { real_time.logical_time(FRAME, 1) } else { real_time };
        let recipient = Recipient::new(DECLARATIONS.clone());
        let mut engine = Engine::new(recipient.clone(), settings).unwrap();
        engine.create("Car", "own", [("km", Value::Float(5.0))]).unwrap();
        let east = Motion::great_circle(Position::new(0.0, 0.0), 90.0, Speed::knots(600.0));
        let path = Script::new(Time::ZERO, east).unwrap();
        for subscription in [
            Subscription::to("Aircraft"),
            Subscription::to("Aircraft").near(path.clone(), Kilometers(100.0)),
            Subscription::to("Blast").near(path, Kilometers(100.0)),
            Subscription::to("Car"),
        ] {
            engine.subscribe(subscription).unwrap();
        }
        let (peers, events, now) = (Peers::new(), VecDeque::new(), Time::ZERO);
        let mut subject =
            Self { engine, recipient, peers, events, now, frames: 0, began: Instant::now() };
        for peer in 0..Peers::COUNT {
            subject.events.push_back(Event::Joined(subject.peers.member(peer)));
            subject.send(peer, FEDERATES, &[&[1, 0, 0, 0, 0, 0]]);
            subject.send(peer, FEDERATES, &[&[1, 0, 0, 3, 127, 0]]);
        }
        subject
    }

    /// Does what `selector` says. Its top bit chooses the peer. A notice takes its time from the
    /// start of `chunk`, and gets a class where it needs one, which a fuzzer could not guess.
    fn act(&mut self, selector: u8, chunk: &[u8]) {
        let (peer, action) = (usize::from(selector >> 7), selector & 0x0f);
        let objects = if selector & 0x40 == 0 { AIRCRAFT } else { CARS };
        let time_len = chunk.iter().position(|byte| byte & 0x80 == 0).map_or(0, |last| last + 1);
        let (time, fields) = chunk.split_at(time_len);
        let varint = |topic: Topic| postcard::to_vec(&topic.to_bits()).unwrap();
        match action {
            4 => self.send(peer, objects, &[&[1, 0], time, &[4], &varint(objects), fields]),
            5 | 6 => self.send(peer, objects, &[&[1, 0], time, &[action], fields]),
            8 => self.send(peer, BLASTS, &[&[1, 0], time, &[8], &varint(BLASTS), fields]),
            0..8 => self.send(peer, FEDERATES, &[&[1, 0], time, &[action], fields]),
            9 => self.send(peer, objects, &[chunk]),
            10 => self.events.push_back(Event::Joined(self.peers.member(peer))),
            11 => self.events.push_back(Event::Left(self.peers.member(peer), Reason::Lost)),
            12 => self.events.push_back(Event::Disconnected(Reason::Lost.because("fuzzed"))),
            13 => self.engine.on_wait_limit(),
            _ if self.frames < MAX_FRAMES => self.advance(),
            _ => {}
        }
    }

    fn send(&mut self, peer: usize, topic: Topic, parts: &[&[u8]]) {
        self.events.push_back(self.peers.message(peer, topic, &parts.concat()));
    }

    /// Runs the engine to the end of the next frame, or until it waits for a peer.
    fn advance(&mut self) {
        (self.now, self.frames) = (self.now + FRAME, self.frames + 1);
        self.engine.set_wall_clock(self.now);
        let mut task = Task::advance(self.now);
        loop {
            assert!(self.began.elapsed() < MAX_TIME, "the engine has run for {MAX_TIME:?}");
            self.events.extend(self.recipient.complete_syncs());
            match self.engine.poll(&mut task).unwrap() {
                Step::Done if self.engine.pop_event().is_none() => return,
                Step::Done | Step::Continue => {}
                Step::Blocked { .. } if self.events.is_empty() && !self.recipient.has_sync() => {
                    return;
                }
                Step::Receive { .. } | Step::Blocked { .. } => {
                    let events = &mut self.events;
                    self.engine.receive(events.pop_front(), || Ok(events.pop_front())).unwrap();
                }
            }
        }
    }
}
