//! Tests of valid topology files: text encodings, addresses and limits.

use std::path::Path;
use std::time::Duration;

use fedmesh_pipes::Limits;
use fedmesh_topology::{Error, Topology};

fn federation(fields: &str) -> Topology {
    Topology::parse(&format!("Federation(name: \"x\", {fields})"), "x.ron").unwrap()
}

fn urls(topology: &Topology) -> Vec<String> {
    topology.routers().iter().map(|router| router.url().to_string()).collect()
}

fn load(bytes: &[u8]) -> Result<Topology, Error> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("x.ron");
    std::fs::write(&path, bytes).unwrap();
    Topology::load(path)
}

/// Returns `text` in each combination of encoding and line end that editors commonly save. The text
/// must be representable in Latin-1.
fn saved_forms(text: &str) -> Vec<Vec<u8>> {
    let mut forms = Vec::new();
    for line_end in ["\n", "\r\n", "\r"] {
        let text = text.replace('\n', line_end);
        forms.push(text.chars().map(|c| u8::try_from(c).unwrap()).collect());
        for text in [format!("\u{feff}{text}"), text] {
            forms.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
            forms.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
            forms.push(text.into_bytes());
        }
    }
    forms
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let text = "// Zürich\nFederation(\nname: \"x\", // Nîmes\nrouters: [Router(name: \"a\")])\n";
    let plan = Topology::parse(text, "x.ron").unwrap().plan("a").unwrap();
    for bytes in saved_forms(text) {
        assert_eq!(load(&bytes).unwrap().plan("a").unwrap(), plan);
    }
    for bytes in saved_forms(&text.replace("routers", "ruters")) {
        assert!(load(&bytes).unwrap_err().to_string().ends_with("x.ron:4: unknown field `ruters`"));
    }
}

#[test]
fn a_missing_huge_or_binary_file_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    for (outcome, fault) in [
        (Topology::load(folder.path().join("x.ron")), "x.ron: cannot read the file"),
        (load(&vec![b' '; 5 << 20]), "x.ron: the file is over the limit of 4 MiB"),
        (load(b"\x7fELF\x02\0\0\0"), "x.ron: the file is not text"),
        (load(b""), "x.ron:1: the file is empty"),
    ] {
        assert!(outcome.unwrap_err().to_string().contains(fault), "{fault}");
    }
}

#[test]
fn routers_without_a_port_take_the_free_pairs_on_their_host() {
    let topology = federation(
        r#"base_port: 5000, security: Open,
           routers: [(name: "r1"), (name: "r2", host: "localhost"), (name: "r3", host: "far"),
                     (name: "r4", host: "[::1]", port: 5003 /* odd */)],
           network: [Mesh(members: ["r[1-4]"])]"#,
    );
    let expected =
        ["tcp://127.0.0.1:5000", "tcp://localhost:5006", "tcp://far:5000", "tcp://[::1]:5003"];
    assert_eq!(urls(&topology), expected);
    assert_eq!(topology.router("r4").unwrap().http_address(), "[::1]:5004");
    assert!(topology.router("r4").unwrap().is_loopback());
}

#[test]
fn ranges_of_names_hosts_and_binds_pair_up() {
    let topology = federation(
        r#"security: Open,
           routers: [(name: "bay[09-10]", host: "node[3,5]", bind: "10.0.0.[1-2]", port: 7000)],
           network: [Mesh(members: ["bay[09-10]"])]"#,
    );
    assert_eq!(urls(&topology), ["tcp://node3:7000", "tcp://node5:7000"]);
    let plan = topology.plan("bay10").unwrap();
    assert_eq!((plan.bind.as_str(), plan.port), ("10.0.0.2", 7000));
    assert!(!topology.router("bay10").unwrap().is_loopback());
}

#[test]
fn limits_reach_every_plan_and_the_rest_keep_their_defaults() {
    let topology = federation(
        r#"version: 1, routers: [(name: "a")],
           limits: Limits(message: "1.5 MiB", clients: 1_000,
                          heartbeat: "250ms", stall: "1m 30s")"#,
    );
    let mut expected = Limits::default();
    expected.message_bytes = 3 << 19;
    expected.clients = 1000;
    expected.heartbeat = Duration::from_millis(250);
    expected.stall = Duration::from_secs(90);
    assert_eq!(topology.limits(), expected);
    assert_eq!(topology.plan("a").unwrap().limits, expected);
}

#[test]
fn every_complete_file_in_the_manual_is_valid() {
    let manual = include_str!("../../docs/reference/topology.md");
    let blocks = manual.split("```").filter_map(|block| block.strip_prefix("ron"));
    let files: Vec<_> = blocks.filter(|block| block.contains("Federation(")).collect();
    assert!(!files.is_empty());
    for text in files {
        assert_eq!(Topology::parse(text, "topology.md").err().map(|e| e.to_string()), None);
    }
}

#[test]
#[ignore = "reads ../shared/topologies, beside the repository"]
fn the_shared_examples_give_the_published_results() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/topologies");
    let load = |name: &str| Topology::load(folder.join(name));
    for (name, published) in [("tree-16.ron", [2, 6, 8]), ("mesh-16.ron", [2, 3, 3])] {
        let links = |to| load(name).unwrap().route("leaf01", to).unwrap().links;
        assert_eq!(["leaf01", "leaf05", "leaf09"].map(links), published);
    }
    assert_eq!(load("three-sites.ron").unwrap().one_way_pairs().count(), 0);
    assert_eq!(load("nested.ron").unwrap().one_way_pairs().count(), 19);
    assert!(load("loop.ron").unwrap_err().to_string().contains("north > relay > south"));
}
