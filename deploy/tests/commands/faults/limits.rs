//! Each limit is enforced and named in an error, even in a process with little memory and few file
//! descriptors.

use std::io::{Read, Write};
use std::net::TcpStream;

use fedmesh_pipes::Topic;
use fedmesh_proto::{Hello, Role};

use crate::rig::federation::{Federation, ONE_ROUTER};
use crate::rig::process::{Process, TIMEOUT, eventually, piped};

const MEMORY_KIB: u32 = 200 * 1024;
const LIMITS: &str = r#"limits: Limits(interest: "4 MiB", hello_within: "1s", clients: 20),"#;

/// Starts `fedmesh` with limits on its memory and file descriptors. If it exceeds the memory limit,
/// an allocation fails and the process aborts.
fn start_limited(descriptors: u32, args: &[&str]) -> Process {
    let script = format!("ulimit -d {MEMORY_KIB} && ulimit -n {descriptors} && exec \"$@\"");
    let mut shell = piped("sh");
    shell.args(["-c", &script, "sh", env!("CARGO_BIN_EXE_fedmesh")]).args(args);
    Process::start(shell.env_remove("FEDMESH_LOG").env_remove("FEDMESH_IDENTITY"))
}

struct LimitedRouter {
    federation: Federation,
    router: Process,
}

impl LimitedRouter {
    fn start(descriptors: u32) -> Self {
        let federation = Federation::with(&format!("{LIMITS} {ONE_ROUTER}"));
        let router = start_limited(descriptors, &["router", &federation.file, "east"]);
        eventually("the router's status", || federation.status("east"));
        Self { federation, router }
    }

    fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(self.federation.router("east").url().authority()).unwrap();
        stream.set_read_timeout(Some(TIMEOUT)).unwrap();
        stream.set_write_timeout(Some(TIMEOUT)).unwrap();
        stream
    }

    /// Connects as a federate, and sends `frames` until they end or the router disconnects. Reads
    /// nothing.
    fn send(&self, frames: impl IntoIterator<Item = Vec<u8>>) -> TcpStream {
        let mut stream = self.connect();
        _ = [hello().encode()].into_iter().chain(frames).try_for_each(|it| stream.write_all(&it));
        stream
    }

    /// Asserts that both the log and the peer on `stream` are told of `limit`, and that the router
    /// still routes.
    #[track_caller]
    fn assert_limit_reported(mut self, mut stream: TcpStream, limit: &str) {
        self.router.stderr.wait_for(limit);
        let mut answer = Vec::new();
        _ = stream.read_to_end(&mut answer);
        assert!(String::from_utf8_lossy(&answer).contains(limit));
        self.federation.assert_carries("east", "east", "still routing\n");
    }
}

fn hello() -> Hello {
    let role = Role::Federate { epoch: 1, is_redundant: false };
    Hello {
        name: "greedy".to_owned(),
        incarnation: 1,
        federation: None,
        role,
        declarations: Default::default(),
        features: Default::default(),
    }
}

fn frame(kind: u8, body: &[u8]) -> Vec<u8> {
    [&(u32::from(kind) | (body.len() as u32) << 8).to_le_bytes(), body].concat()
}

/// Returns a best-effort frame with one 60,000-byte piece of a message of `total` bytes, on the
/// topic `news`.
fn piece(sequence: u32, offset: u32, total: u32) -> Vec<u8> {
    // The body has a flags byte (0b100 marks a piece), a hop count of 0, a 48-bit sequence number,
    // cell 0, the topic, the sender, the offset, the total and the payload. Frame kind 0x80 is best
    // effort.
    let flags_and_sequence = (0b100 | u64::from(sequence) << 16).to_le_bytes();
    let ids =
        [Topic::new("news").to_bits(), hello().federate().id().to_bits()].map(u64::to_le_bytes);
    let place = [offset, total].map(u32::to_le_bytes);
    frame(
        0x80,
        &[&flags_and_sequence[..], &[0; 4], ids.as_flattened(), place.as_flattened(), &[7; 60_000]]
            .concat(),
    )
}

/// Encodes one entry of an interest delta. A `form` of 1 means all cells except those in `cells`,
/// and 2 means that `cells` is a bitmap.
fn entry(topic: u64, form: u8, cells: &[u8]) -> Vec<u8> {
    [&topic.to_le_bytes()[..], &[form], &(cells.len() as u32).to_le_bytes(), cells].concat()
}

/// Splits an interest delta into InterestPart frames, followed by the Interest frame that ends it.
fn delta(entries: &[u8]) -> impl Iterator<Item = Vec<u8>> + use<> {
    let parts: Vec<_> = entries.chunks(60_000).map(|part| frame(0x06, part)).collect();
    parts.into_iter().chain([frame(0x07, &[])])
}

#[test]
fn connections_that_never_say_hello_are_closed() {
    let mut limited = LimitedRouter::start(1024);
    let idle: Vec<_> = (0..400).map(|_| limited.connect()).collect();
    limited.federation.assert_carries("east", "east", "meanwhile\n");
    limited.router.stderr.wait_for("no hello within 1s (hello_within)");
    assert!(idle.into_iter().all(|mut stream| stream.read_to_end(&mut Vec::new()).is_ok()));
}

#[test]
fn a_federate_past_the_limit_on_clients_is_told_so() {
    let limited = LimitedRouter::start(1024);
    let url = limited.federation.url("east");
    let _present: Vec<_> =
        (0..20).map(|_| fedmesh_pipes::blocking::connect(&url, "early").unwrap()).collect();
    limited.federation.publisher("east", &[]).finish().assert_failure(1, &["limit of 20 clients"]);
}

#[test]
fn endless_unfinished_messages_fill_neither_router_nor_subscriber() {
    let limited = LimitedRouter::start(1024);
    let mut sub =
        start_limited(1024, &["sub", &limited.federation.url("east"), "news", "--count", "1"]);
    sub.stderr.wait_for("ready");
    // Send 600 MB in all: 100 messages of 64 MiB, each abandoned after its first 6 MB.
    let pieces = (0..10_000).map(|number| piece(1 + number / 100, number % 100 * 60_000, 64 << 20));
    let _greedy = limited.send(pieces);
    limited.federation.publisher("east", &[]).feed("whole\n").finish().assert_success();
    assert_eq!(sub.finish().assert_success(), "whole\n");
    assert!(limited.federation.status("east").unwrap().totals["federates"].sent_bytes > 6_000_000);
}

#[test]
fn a_message_that_claims_to_be_over_the_limit_is_refused_at_its_first_piece() {
    let limited = LimitedRouter::start(1024);
    let stream = limited.send([piece(1, 0, u32::MAX)]);
    limited.assert_limit_reported(stream, "over the message limit of 67108864");
}

#[test]
fn a_delta_that_never_ends_meets_the_interest_limit() {
    let limited = LimitedRouter::start(1024);
    let stream = limited.send(std::iter::repeat_n(frame(0x06, &[0; 60_000]), 200));
    limited.assert_limit_reported(stream, "interest limit of 4.0 MiB");
}

#[test]
fn half_a_million_tiny_topics_meet_the_interest_limit() {
    let limited = LimitedRouter::start(1024);
    let stream = limited
        .send(delta(&(1..500_000).flat_map(|topic| entry(topic, 1, &[])).collect::<Vec<_>>()));
    limited.assert_limit_reported(stream, "interest limit of 4.0 MiB");
}

/// Each subscription bitmap has one run of consecutive cells in every block of 65,536 cells. It
/// takes 900 KB on the wire, and would take 512 MiB uncompressed.
#[test]
fn huge_bitmaps_meet_the_interest_limit() {
    let bitmap = |first: u16| {
        // This is the Roaring bitmap format: the cookie 12,347 with the number of blocks less one,
        // a bit for each block that marks it as run-encoded, each block's key and size less one, a
        // table of offsets (left as zeros), and each block's single run of 40,001 cells from
        // `first`.
        let mut bytes = [&(12_347_u32 | 0xffff << 16).to_le_bytes()[..], &[0xff; 8192]].concat();
        bytes.extend((0..=u16::MAX).flat_map(|key| [key, 40_000]).flat_map(u16::to_le_bytes));
        bytes.extend([0; 4].repeat(65_536));
        bytes.extend([1, first, 40_000].map(u16::to_le_bytes).as_flattened().repeat(65_536));
        bytes
    };
    let limited = LimitedRouter::start(1024);
    // `is_wanted` makes the router report the interest in this topic to the watcher, so the router
    // has to make more copies of the bitmaps.
    let watcher =
        fedmesh_pipes::blocking::connect(&limited.federation.url("east"), "watcher").unwrap();
    watcher.is_wanted(Topic::from_bits(1), 0);
    watcher
        .subscribe(
            Topic::from_bits(1),
            (0..60_000).map(|block| block << 16 | 9999).collect::<fedmesh_pipes::Cells>(),
        )
        .unwrap();
    watcher.sync().unwrap();
    let stream =
        limited.send((2..20).flat_map(|n| delta(&entry((n / 2).into(), 2, &bitmap(n * 100)))));
    limited.assert_limit_reported(stream, "interest limit of 4.0 MiB");
}

#[test]
fn a_router_that_runs_out_of_descriptors_says_so_and_recovers() {
    let mut limited = LimitedRouter::start(48);
    let mut sub = limited.federation.subscriber("east", &["--count", "2"]);
    let mut publisher = limited.federation.publisher("east", &[]);
    publisher.feed("before\n");
    sub.stdout.wait_for("before");

    let idle: Vec<_> = (0..100).map(|_| limited.connect()).collect();
    limited.router.stderr.wait_for("raise `ulimit -n`");
    publisher.feed("during\n").finish().assert_success();
    assert_eq!(sub.finish().assert_success(), "before\nduring\n");
    drop(idle);
    limited.federation.assert_carries("east", "east", "after\n");
    eventually("the router's status", || limited.federation.status("east"));
}

#[test]
fn a_range_of_a_billion_routers_is_refused_with_the_limit() {
    let directory = tempfile::TempDir::new().unwrap();
    let file = directory.path().join("huge.ron").display().to_string();
    for name in ["r[1-999999999]", "r[1-4000]s[1-4000]t[1-4000]"] {
        std::fs::write(
            &file,
            format!("Federation(name: \"x\", routers: [Router(name: {name:?})])"),
        )
        .unwrap();
        start_limited(1024, &["check", &file]).finish().assert_failure(1, &["limit of 4096"]);
    }
}
