//! `fedmesh rtiperf FILE --between`.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::{Child, Command, Output, Stdio};
use std::time::Duration;
use std::{fs, thread};

use fedmesh_pipes::{Event, Topic, blocking};
use fedmesh_proto::{Frame, MessageFrame};
use fedmesh_router::{Plan, Server};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::NamedTempFile;

use crate::rig::ports::Ports;
use crate::rig::process::wait_or_kill;

const TIMEOUT: Duration = Duration::from_secs(120);
const BRIEF_FLOOD: &str = "--flood --duration 0.02";
const ENDLESS_FLOOD: &str = "--between a a --flood --duration 600";
const MESH: &str = r#"Mesh(members: ["a", "b"])"#;
const ONE_WAY: &str = r#"Link(from: "a", to: "b", at_from: [Sink, Persistent], at_to: [Source])"#;

/// A topology file with router `a`, and also router `b` if `network` is not empty.
struct Federation {
    file: NamedTempFile,
    port: u16,
    _reserved: Option<Ports>,
}

impl Federation {
    fn at(port: u16, network: &str) -> Self {
        let b = if network.is_empty() { "" } else { r#"Router(name: "b")"# };
        let text = format!(
            r#"Federation(name: "test", base_port: {port},
                routers: [Router(name: "a"), {b}], network: [{network}])"#
        );
        let file = NamedTempFile::new().unwrap();
        fs::write(&file, text).unwrap();
        Self { file, port, _reserved: None }
    }

    fn on_free_ports(network: &str) -> Self {
        let ports = Ports::reserve();
        let federation = Self::at(ports.first, network);
        Self { _reserved: Some(ports), ..federation }
    }

    fn start(&self, arguments: &str) -> RtiperfProcess {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fedmesh"));
        command.arg("rtiperf").arg(self.file.path()).args(arguments.split(' '));
        RtiperfProcess(Some(command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()))
    }

    fn results(&self, arguments: &str, status: i32) -> Vec<Value> {
        let output = self.start(&format!("{arguments} --json")).finish();
        assert_eq!(output.status.code(), Some(status), "{output:?}");
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        report["results"].as_array().unwrap().clone()
    }

    fn wait_for_a_pair(&self) {
        let url = format!("tcp://127.0.0.1:{}", self.port);
        let mut observer = blocking::connect(&url, "observer").unwrap();
        observer.subscribe(Topic::new("nothing"), 0).unwrap();
        for _ in 0..2 {
            let event = observer.recv_timeout(TIMEOUT).unwrap();
            assert!(matches!(event, Some(Event::Joined(_))), "{event:?}");
        }
    }
}

/// A running `fedmesh rtiperf`. It is killed on drop, so that a failing test leaves no process
/// behind.
struct RtiperfProcess(Option<Child>);

impl RtiperfProcess {
    fn pid(&self) -> Pid {
        Pid::from_child(self.0.as_ref().unwrap())
    }

    /// Waits for the command to end. Its routers and workers inherit its standard error, so this
    /// returns only when all of them have exited too.
    fn finish(mut self) -> Output {
        let (pid, child) = (self.pid(), self.0.take().unwrap());
        wait_or_kill(pid, || child.wait_with_output().unwrap())
    }

    fn fails_with(self, status: i32, error_text: &str) {
        let output = self.finish();
        assert_eq!(output.status.code(), Some(status), "{output:?}");
        assert!(String::from_utf8_lossy(&output.stderr).contains(error_text), "{output:?}");
    }
}

impl Drop for RtiperfProcess {
    fn drop(&mut self) {
        if let Some(child) = &mut self.0 {
            _ = child.kill();
            _ = child.wait();
        }
    }
}

fn lone_router() -> (Server, Federation) {
    let router = Server::start(Plan::new("test", "a")).unwrap();
    let federation = Federation::at(router.url().host_and_port().unwrap().1, "");
    (router, federation)
}

/// Returns a federation that reaches `router` through a proxy, which corrupts each sender's fifth
/// message.
fn behind_a_proxy(router: &Server, corrupt: fn(&mut [u8])) -> Federation {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (port, url) = (listener.local_addr().unwrap().port(), router.url());
    thread::spawn(move || {
        for federate in listener.incoming().map(Result::unwrap) {
            let router = TcpStream::connect(url.authority()).unwrap();
            let [mut from, mut to] = [&router, &federate].map(|end| end.try_clone().unwrap());
            thread::spawn(move || io::copy(&mut from, &mut to).and(to.shutdown(Shutdown::Write)));
            thread::spawn(move || copy_frames(federate, router, corrupt));
        }
    });
    Federation::at(port, "")
}

fn copy_frames(mut from: TcpStream, mut to: TcpStream, corrupt: fn(&mut [u8])) -> io::Result<()> {
    const PREAMBLE_BYTES: u64 = 5;
    io::copy(&mut (&from).take(PREAMBLE_BYTES), &mut to)?;
    let (mut held, mut chunk, mut messages) = (Vec::new(), vec![0; 1 << 16], 0);
    while let len @ 1.. = from.read(&mut chunk)? {
        held.extend_from_slice(&chunk[..len]);
        let mut whole = 0;
        while let Some(frame) = Frame::first(&held[whole..]).unwrap() {
            let (len, is_message) =
                (frame.bytes().len(), MessageFrame::parse(frame).unwrap().is_some());
            messages += usize::from(is_message);
            if is_message && messages == 5 {
                corrupt(&mut held[whole..][..len]);
            }
            whole += len;
        }
        to.write_all(held.drain(..whole).as_slice())?;
    }
    to.shutdown(Shutdown::Write)
}

fn lost_and_damaged(stats: &Value) -> [u64; 2] {
    ["lost", "damaged"].map(|count| stats[count].as_u64().unwrap())
}

#[test]
fn round_trips_across_a_mesh_are_reported_beside_the_floor() {
    let arguments = "--between a b --sizes 0,5,200000 --pairs 2 --rounds 2 --exchanges 10";
    let results = Federation::on_free_ports(MESH).results(arguments, 0);
    assert_eq!(results.iter().map(|result| &result["size"]).collect::<Vec<_>>(), [0, 5, 200_000]);
    for result in &results {
        assert_eq!(result["links"], 3);
        assert!(result["ratio"].is_f64());
        for stats in [result, &result["floor"]] {
            assert_eq!((lost_and_damaged(stats), &stats["exchanges"]), ([0, 0], &40.into()));
            let [p50, p99, mean] =
                ["p50_us", "p99_us", "mean_us"].map(|time| stats[time].as_f64().unwrap());
            assert!(0.0 < p50 && p50 <= p99 && 0.0 < mean, "{stats}");
        }
    }
}

#[test]
fn a_flood_carries_every_size_up_to_the_message_limit() {
    let arguments = format!("--between a a {BRIEF_FLOOD} --rounds 1 --sizes 0,1,64,67108864");
    let results = Federation::on_free_ports("").results(&arguments, 0);
    assert_eq!(results.len(), 4);
    for stats in results.iter().flat_map(|result| [result, &result["floor"]]) {
        assert_eq!(lost_and_damaged(stats), [0, 0]);
        assert!(stats["delivered_per_s"].as_f64().unwrap() > 0.0);
    }
}

#[test]
fn at_a_fixed_rate_every_message_that_is_due_is_timed() {
    let arguments = "--between a b --rate 500 --duration 0.1 --pairs 2 --rounds 1 --sizes 8";
    let result = &Federation::on_free_ports(ONE_WAY).results(arguments, 0)[0];
    for stats in [result, &result["floor"]] {
        assert_eq!((lost_and_damaged(stats), &stats["exchanges"]), ([0, 0], &100.into()));
    }
}

#[test]
fn attaching_prints_a_table_and_leaves_the_network_running() {
    let (router, federation) = lone_router();
    let output = federation.start("--between a a --attach --rounds 1 --exchanges 5").finish();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    let table = String::from_utf8(output.stdout).unwrap();
    assert!(table.contains("p50 µs") && table.contains("1,024  fedmesh"), "{table}");
    assert!(router.is_running());
}

#[test]
fn a_payload_altered_on_the_wire_is_reported_and_fails_the_run() {
    let (router, _) = lone_router();
    let federation = behind_a_proxy(&router, |frame| *frame.last_mut().unwrap() ^= 1);
    for (workload, corrupted) in [(BRIEF_FLOOD, 2), ("--exchanges 10", 4)] {
        let arguments = format!("--between a a --attach --sizes 64 --rounds 2 {workload}");
        let result = &federation.results(&arguments, 1)[0];
        assert_eq!(lost_and_damaged(result), [corrupted, corrupted]);
        assert_eq!(lost_and_damaged(&result["floor"]), [0, 0]);
    }
}

#[test]
fn a_misrouted_message_is_counted_as_lost_and_fails_the_run() {
    const CELL_AT: usize = 12;
    let (router, _) = lone_router();
    let federation = behind_a_proxy(&router, |frame| frame[CELL_AT] ^= 1);
    for workload in [BRIEF_FLOOD, "--patience 3"] {
        let arguments = format!("--between a a --attach --sizes 64 --rounds 1 {workload}");
        assert_eq!(lost_and_damaged(&federation.results(&arguments, 1)[0]), [1, 0]);
    }
}

#[test]
fn a_failed_run_names_the_class_of_its_messages() {
    let (router, _) = lone_router();
    let federation = behind_a_proxy(&router, |frame| *frame.last_mut().unwrap() ^= 1);
    let arguments = "--between a a --attach --sizes 64 --rounds 1 --exchanges 10";
    federation.start(arguments).fails_with(1, "reliable messages were lost or damaged");
}

#[test]
fn a_one_way_link_carries_a_flood_but_no_round_trip() {
    let federation = Federation::on_free_ports(ONE_WAY);
    let results = federation.results(&format!("--between a b {BRIEF_FLOOD} --rounds 1"), 0);
    assert_eq!(lost_and_damaged(&results[0]), [0, 0]);
    federation.start("--between a b").fails_with(1, "no route leads from b to a");
}

#[test]
fn a_call_that_cannot_work_is_explained() {
    let federation = Federation::on_free_ports("");
    for (arguments, status, error_text) in [
        ("--between a nowhere", 1, "nowhere"),
        ("--between a a --sizes 67108865", 1, "over the federation's message limit"),
        ("--between a a --rate 10 --sizes 7", 1, "--rate needs sizes of 8 bytes"),
        ("--between a a --duration NaN", 2, "a number of seconds"),
        ("--between a a --pairs 0", 2, "--pairs"),
        ("--between a", 2, "--between"),
    ] {
        federation.start(arguments).fails_with(status, error_text);
    }
}

#[test]
fn attaching_to_a_router_that_never_answers_says_where_it_looked() {
    let silent_listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = silent_listener.local_addr().unwrap().port();
    let federation = Federation::at(port, "");
    let error_text = format!("no router at tcp://127.0.0.1:{port}");
    federation.start("--between a a --attach --patience 0.1").fails_with(1, &error_text);
}

#[test]
fn a_router_that_stops_ends_the_run() {
    let (router, federation) = lone_router();
    let run = federation.start(&format!("{ENDLESS_FLOOD} --attach --patience 3"));
    federation.wait_for_a_pair();
    router.stop();
    run.fails_with(1, "federate of pair 1");
}

#[test]
#[cfg(target_os = "linux")]
fn a_worker_that_dies_is_named() {
    let (_router, federation) = lone_router();
    let run = federation.start(&format!("{ENDLESS_FLOOD} --attach"));
    federation.wait_for_a_pair();
    let threads = fs::read_dir(format!("/proc/{}/task", run.pid())).unwrap().flatten();
    let workers: String =
        threads.flat_map(|thread| fs::read_to_string(thread.path().join("children"))).collect();
    let worker = workers.split(' ').next().unwrap().parse().unwrap();
    kill_process(Pid::from_raw(worker).unwrap(), Signal::KILL).unwrap();
    run.fails_with(1, &format!("(process {worker}) failed: it ended with signal: 9"));
}

#[test]
fn no_process_outlives_an_interrupt_or_a_kill() {
    for (signal, status) in [(Signal::INT, Some(1)), (Signal::KILL, None)] {
        let federation = Federation::on_free_ports(MESH);
        let run = federation.start(ENDLESS_FLOOD);
        federation.wait_for_a_pair();
        kill_process(run.pid(), signal).unwrap();
        assert_eq!(run.finish().status.code(), status);
    }
}
