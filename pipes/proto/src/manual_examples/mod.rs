//! Checks that the code writes and reads exactly the example bytes in `docs/reference/protocol.md`.
//!
//! Released programs use those bytes. If a test here fails, fix the code and not the page.

mod page;

use std::io::IoSlice;
use std::time::Duration;

use bytes::BytesMut;
use fedmesh_interest::{Address, Cells, Dimension, Interest, Space, Topic};

use self::page::examples;
use crate::wire::{
    Envelope, Features, Frame, Hello, Joined, MessageFrame, Packer, Piece, Role, Signal, SyncMode,
    Unpacker, refusal,
};
use crate::{Because, Declarations, Delivery, Flags, Limits, Member, Priority, Reason};

const PAGE: &str = include_str!("../../../../docs/reference/protocol.md");
const TRACKS: Topic = Topic::new("tracks");
const INCARNATION: u64 = 0x1122_3344_5566_7788;

fn radar() -> Member {
    Member::derive("radar", INCARNATION)
}

fn road() -> Space {
    let km = Dimension::numeric("km", 0.0..=100.0).resolutions([10.0]);
    Space::new("road", [km, Dimension::enumerated("team", ["red", "blue"])]).unwrap()
}

#[track_caller]
fn whole_frame(bytes: &[u8]) -> Frame<'_> {
    let frame = Frame::first(bytes).unwrap().unwrap();
    assert_eq!(frame.bytes(), bytes);
    frame
}

fn message(envelope: Envelope<'_>, piece: Option<Piece>, payload: &[u8]) -> Vec<u8> {
    let mut out = BytesMut::new();
    envelope.write(piece, payload, &mut out);
    out.to_vec()
}

fn from_radar(delivery: Delivery, sequence: u64, address: Address<'_>) -> Envelope<'_> {
    Envelope { origin: radar().id(), sequence, delivery, address }
}

#[test]
fn hellos_and_a_refusal_are_as_on_the_page() {
    let hello = |name: &str, incarnation, role| Hello {
        name: name.to_owned(),
        incarnation,
        federation: Some("exercise".to_owned()),
        role,
        declarations: Declarations::default(),
        features: Features::ALL,
    };
    let federate =
        |epoch, is_redundant| hello("radar", INCARNATION, Role::Federate { epoch, is_redundant });
    let limits = Limits {
        message_bytes: 64 << 20,
        queue_bytes: 8 << 20,
        interest_bytes: 32 << 20,
        clients: 10_000,
        heartbeat: Duration::from_secs(1),
        dead_after: Duration::from_secs(5),
        stall: Duration::from_secs(6),
        hello_within: Duration::from_secs(7),
        memory_bytes: 2 << 30,
        lag: Some(Duration::from_secs(30)),
    };
    let mut answer = hello("east", 7, Role::Router { limits, link: None });
    answer.declarations.insert(&Declarations::of_space("road"), &road().encode()).unwrap();
    let link = Some(("mesh:east>west".to_owned(), Flags { source: true, ..Flags::default() }));
    let cases = [
        (
            "A federate's hello",
            Ok(Hello { federation: None, features: Features::NONE, ..federate(1, false) }),
        ),
        (
            "A redundant federate's hello",
            Ok(Hello { features: Features::PER_SENDER, ..federate(2, true) }),
        ),
        ("A router's answer", Ok(answer)),
        ("A router's hello to a router", Ok(hello("west", 9, Role::Router { limits, link }))),
        ("A refusal", Err(Reason::Full.because("no room"))),
    ];
    for (name, opening, bytes) in examples(PAGE, "Opening a link", cases) {
        assert_eq!(opening.clone().map_or_else(refusal, |hello| hello.encode()), bytes, "{name}");
        assert_eq!(Hello::parse(&bytes), opening.map(|hello| Some((hello, &[][..]))), "{name}");
    }
}

#[test]
fn every_kind_of_signal_is_as_on_the_page() {
    let (topic, mut labels) = (TRACKS.to_bits().to_le_bytes(), Vec::new());
    crate::Label { topic: TRACKS, name: "tracks", region: "km=1..20" }.encode(&mut labels);
    let cases = [
        ("Close", Signal::Close(Reason::Done.because("bye"))),
        ("Ping", Signal::Ping(1000, None)),
        ("A Ping with a round trip", Signal::Ping(1000, Some(Duration::from_micros(250)))),
        ("Pong", Signal::Pong(1000, 70_000)),
        ("Credit", Signal::Credit(65_536)),
        ("InterestPart", Signal::InterestPart(&topic)),
        ("Interest", Signal::Interest(&[1, 0, 0, 0, 0])),
        ("An empty snapshot", Signal::Interest(&[])),
        ("Watch", Signal::Watch(TRACKS)),
        ("Watched", Signal::Watched(TRACKS)),
        ("Sync", Signal::Sync(SyncMode::Immediate, 1)),
        ("Synced", Signal::Synced(SyncMode::Immediate, 1)),
        ("SyncInOrder", Signal::Sync(SyncMode::InOrder, 2)),
        ("Throttle", Signal::Throttle(radar().id(), 65_536)),
        ("Unthrottle", Signal::Unthrottle(radar().id())),
        ("Overloaded", Signal::Overloaded(radar().id())),
        ("Labels", Signal::Labels(&labels)),
        ("Dropped", Signal::Dropped(1000, 2)),
        ("Joined", Signal::Joined(Joined { federate: radar(), epoch: 1, path: vec![8, 9] })),
        ("Left", Signal::Left(radar().id(), Reason::Silent)),
        ("SyncedInOrder", Signal::Synced(SyncMode::InOrder, 2)),
        ("Flush", Signal::Flush),
        ("Ready", Signal::Ready),
        ("Behind", Signal::Behind(radar().id(), 2)),
        ("Reached", Signal::Reached(radar().id(), 2)),
    ];
    let mut shown = Vec::new();
    for (name, signal, bytes) in examples(PAGE, "Signals", cases) {
        assert_eq!(signal.encode()[..], bytes, "{name}");
        assert_eq!(Signal::parse(whole_frame(&bytes)), Ok(Some(signal)), "{name}");
        shown.push(bytes[0]);
    }
    assert_are_all_kinds(shown, |frame| Signal::parse(frame) != Ok(None));
}

#[track_caller]
fn assert_are_all_kinds(mut shown: Vec<u8>, is_known: impl Fn(Frame<'_>) -> bool) {
    shown.sort_unstable();
    shown.dedup();
    let known = (0..=u8::MAX).filter(|&kind| is_known(whole_frame(&[kind, 0, 0, 0])));
    assert_eq!(shown, known.collect::<Vec<_>>(), "each kind needs an example");
}

#[test]
fn every_reason_has_its_number_on_the_page() {
    for code in 1..=Reason::Evicted as u8 {
        let reason = Reason::from_code(code);
        assert_eq!(reason as u8, code);
        assert!(PAGE.contains(&format!("| {code} | {reason:?} |")), "{reason:?}");
    }
}

#[test]
fn every_form_of_message_is_as_on_the_page() {
    let region = road().parse_region("km=15..25 team=blue").unwrap().destination(TRACKS).unwrap();
    let (plain, wide) = (TRACKS.cell(142), TRACKS.cell(1).and(&[2, 300]));
    let whole =
        |delivery, number, address| (from_radar(delivery, number, address), None, "contact");
    let last = Some(Piece { offset: 16_384, total: 16_388 });
    let piece = |delivery, number, address| (from_radar(delivery, number, address), last, "tail");
    let cases = [
        ("Reliable", whole(Delivery::Reliable, 1, plain)),
        ("Best effort", whole(Delivery::BestEffort(Priority::Urgent), 1, plain)),
        ("Latest", whole(Delivery::Latest(Priority::Normal, 77), 1, plain)),
        ("More cells", whole(Delivery::Reliable, 2, wide)),
        ("A last piece", piece(Delivery::Reliable, 3, plain)),
        (
            "A region, with every other field",
            piece(Delivery::Latest(Priority::High, 77), 1, Address::from(&region)),
        ),
    ];
    let mut shown = Vec::new();
    for (name, (sent, piece, payload), bytes) in examples(PAGE, "Messages of each form", cases) {
        assert_eq!(message(sent, piece, payload.as_bytes()), bytes, "{name}");
        let read = MessageFrame::parse(whole_frame(&bytes)).unwrap().unwrap();
        let long = read.long_address();
        let address = long.as_deref().map_or(read.topic().cell(read.cell()), Address::from);
        assert_eq!(
            (
                read.origin(),
                read.sequence(),
                read.delivery(),
                address,
                read.piece(),
                read.payload()
            ),
            (sent.origin, sent.sequence, sent.delivery, sent.address, piece, payload.as_bytes()),
            "{name}"
        );
        shown.push(bytes[0]);
    }
    assert_are_all_kinds(shown, |frame| !matches!(MessageFrame::parse(frame), Ok(None)));
}

#[test]
fn regions_are_as_on_the_page() {
    let world = Space::new("world", [Dimension::globe("place").resolutions([1000.0])]).unwrap();
    let cases = ["all", "place=40..50,-10..5,0..12", "place=51.5,2~300", "place=51.5,2,9~300"]
        .map(|text| (text, world.parse_region(text).unwrap().destination(TRACKS).unwrap()));
    for (name, sent, bytes) in examples(PAGE, "Regions on a globe", cases) {
        assert_eq!(Address::from(&sent).region_bytes(), bytes, "{name}");
        let read = world.region_of(TRACKS.cell(0).with_region_bytes(&bytes)).unwrap();
        let again = read.destination(TRACKS).unwrap();
        assert_eq!(Address::from(&again), Address::from(&sent), "{name}");
    }
}

#[test]
fn every_form_of_interest_is_as_on_the_page() {
    let all_but = |cells: Cells| {
        let mut all = Cells::all();
        all.remove(&cells);
        all
    };
    let cases = [
        ("A list", (TRACKS, Cells::from_iter([5, 300]))),
        ("All but a list", (TRACKS, all_but(Cells::from(5)))),
        ("All cells", (TRACKS, Cells::all())),
        ("All cells of every topic", (Topic::EVERY, Cells::all())),
        ("A bitmap", (TRACKS, (0..=32_u32).step_by(2).collect())),
        ("All but a bitmap", (TRACKS, all_but(Cells::from(100..=199)))),
    ];
    for (name, (topic, cells), bytes) in examples(PAGE, "Entries of a delta", cases) {
        let mut delta = Interest::default();
        delta.flip(topic, &cells);
        assert_eq!(delta.clone().encode(), bytes, "{name}");
        assert_eq!(Interest::decode(&bytes, usize::MAX), Ok(delta), "{name}");
    }
}

#[test]
fn datagrams_are_as_on_the_page() {
    const TOKEN: [u8; 8] = [0xa0, 0xa1, 0xa2, 0xa3, 0xa4, 0xa5, 0xa6, 0xa7];
    const SIZE: usize = 86;
    let envelope = |number| from_radar(Delivery::BestEffort(Priority::Low), number, TRACKS.cell(7));
    let [first, second] = [message(envelope(1), None, b"1"), message(envelope(2), None, b"second")];
    let (mut packer, mut burst, mut empty) =
        (Packer::with_prefix(&TOKEN), BytesMut::new(), BytesMut::new());
    packer.pack(&[IoSlice::new(&first), IoSlice::new(&second)], SIZE, usize::MAX, &mut burst);
    packer.probe(&mut empty);
    let cases = [
        ("A message and the start of another", (&burst[..SIZE], first)),
        ("The rest of it", (&burst[SIZE..], second)),
        ("An empty datagram", (&empty[..], Vec::new())),
    ];
    let mut unpacker = Unpacker::default();
    for (name, (written, completed), bytes) in examples(PAGE, "Datagrams", cases) {
        assert_eq!(written, bytes, "{name}");
        let mut read = BytesMut::new();
        assert!(unpacker.unpack(&bytes[TOKEN.len()..], &mut read), "{name}");
        assert_eq!(read, completed, "{name}");
    }
}
