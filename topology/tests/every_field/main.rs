//! Pins the meaning of every field and variant in version 1 of the file format.

mod coverage;

use std::time::Duration;

use fedmesh_router::LinkUsage;
use fedmesh_topology::{Router, ShapeKind, Topology, Transport};

const SECURED: &str = include_str!("secured.ron");
const OPEN: &str = include_str!("open.ron");

fn open(text: &str) -> Topology {
    Topology::parse(text, "site/file.ron").unwrap()
}

/// Asserts the exact encoding of the space or class `name`. Routers of different releases link only
/// if these bytes are equal.
#[track_caller]
fn assert_declares(topology: &Topology, name: &str, declared: &str) {
    let plan = topology.plan(topology.routers()[0].name()).unwrap();
    let content = str::from_utf8(plan.declarations.get(name).unwrap()).unwrap();
    let declared: String = declared.split_whitespace().collect();
    assert_eq!(content, format!(r#"{{"version":1,"declared":{declared}}}"#));
}

#[test]
fn the_federation_has_its_name_security_and_limits() {
    let (secured, open) = (open(SECURED), open(OPEN));
    assert_eq!((secured.name(), open.name()), ("exercise", "lab"));
    assert_eq!(secured.certificates().unwrap().path(), "site/certs");
    assert_eq!(open.certificates(), None);

    let limits = |topology: &Topology| {
        let set = topology.limits();
        let times = [set.heartbeat, set.dead_after, set.stall, set.hello_within];
        ([set.message_bytes, set.queue_bytes, set.interest_bytes, set.clients], times)
    };
    let times = [250, 6000, 90_000, 8000].map(Duration::from_millis);
    assert_eq!(limits(&secured), ([1_000_000, 2 << 20, 3 << 10, 400], times));
    let times = [1, 5, 5, 5].map(Duration::from_secs);
    assert_eq!(limits(&open), ([64 << 20, 8 << 20, 64 << 20, 10_000], times));

    let isolation = |topology: &Topology| (topology.limits().memory_bytes, topology.limits().lag);
    assert_eq!(isolation(&secured), (96 << 20, Some(Duration::from_secs(45))));
    assert_eq!(isolation(&open), (2 << 30, None));
}

#[test]
fn routers_have_their_addresses() {
    let address = |r: &Router| format!("{} at {} on {}", r.name(), r.url(), r.bind());
    let addresses = |text| open(text).routers().iter().map(address).collect::<Vec<_>>();
    assert_eq!(
        addresses(SECURED),
        [
            "east at tls://east.example.org:25000 on 0.0.0.0",
            "west at tls://west.example.org:26000 on west.example.org",
            "bay1 at tls://node01:26000 on node01",
            "bay2 at tls://node02:26000 on node02",
            "annex at tls://node01:26002 on node01",
            "logger at tls://node03:26000 on node03",
        ]
    );
    assert_eq!(
        addresses(OPEN),
        ["a at tcp://127.0.0.1:24600 on 127.0.0.1", "b at tcp://127.0.0.1:24602 on 127.0.0.1"]
    );
}

#[test]
fn shapes_join_their_routers_over_their_pipes() {
    let joins = |text| {
        let topology = open(text);
        let join = |link: &fedmesh_topology::Link| {
            let mut ends = link.ends.map(|end| topology.routers()[end].name());
            ends.sort_unstable();
            (ends.join(" "), link.kind, link.over)
        };
        topology.links().iter().map(join).collect::<Vec<_>>()
    };
    let expected = [
        ("east west", ShapeKind::Mesh, Transport::Quic),
        ("bay1 east", ShapeKind::Tree, Transport::Quic),
        ("bay1 west", ShapeKind::Tree, Transport::Quic),
        ("bay2 west", ShapeKind::Tree, Transport::Tcp),
        ("annex bay2", ShapeKind::Hypercube, Transport::Quic),
        ("east logger", ShapeKind::Link, Transport::Quic),
    ];
    assert_eq!(joins(SECURED), expected.map(|(ends, kind, over)| (ends.to_owned(), kind, over)));
    assert_eq!(joins(OPEN), [("a b".to_owned(), ShapeKind::Tree, Transport::Udp)]);
}

#[test]
fn links_have_their_names_flags_bandwidths_and_usage() {
    const CHILD: &str = "[source, sink, upper, persistent]";
    const RECEIVER: &str = "[source, upper, persistent]";
    let topology = open(SECURED);
    for (router, name, flags, megabytes, usage) in [
        ("east", "mesh:west>east", RECEIVER, Some(1), LinkUsage::Always),
        ("east", "mesh:east>west", "[sink, upper]", Some(1), LinkUsage::Always),
        ("bay1", "tree:east>bay1", CHILD, Some(2), LinkUsage::Preferred),
        ("bay1", "tree:west>bay1", CHILD, Some(2), LinkUsage::Standby),
        ("west", "tree:west>bay2", "[source, sink, persistent]", None, LinkUsage::Always),
        ("bay2", "tree:west>bay2", "[source, sink, upper]", None, LinkUsage::Always),
        // The receiver would normally dial, but the annex is `dials_only`.
        ("annex", "cube:annex>bay2", "[sink, upper, persistent]", Some(3), LinkUsage::Always),
        ("annex", "cube:bay2>annex", RECEIVER, Some(3), LinkUsage::Always),
        ("logger", "link:east>logger", RECEIVER, Some(4), LinkUsage::Always),
        ("east", "link:east>logger", "[sink]", Some(4), LinkUsage::Always),
    ] {
        let links = topology.plan(router).unwrap().links;
        let link = links.iter().find(|link| link.name == name).expect(name);
        assert_eq!(
            (link.end.flags.to_string(), link.bandwidth.map(u64::from), link.usage),
            (flags.to_owned(), megabytes.map(|rate: u64| rate * 1_000_000), usage),
            "{name} at {router}"
        );
    }
}

#[test]
fn federates_have_their_names_commands_and_hosts() {
    let launch = |federate: &fedmesh_topology::Federate| {
        let (_, url) = federate.environment().into_iter().find(|v| v.0 == "FEDMESH_URL").unwrap();
        let (name, host, command) = (federate.name(), federate.host(), federate.command());
        format!("{name} on {host} runs {command:?} and joins {} at {url}", federate.router())
    };
    let launches = |text| open(text).federates().iter().map(launch).collect::<Vec<_>>();
    assert_eq!(
        launches(SECURED),
        [
            r#"tank-1 on gpu1 runs ["sim", "--fast"] and joins bay1 at quic://node01:26000"#,
            r#"tank-2 on gpu2 runs ["sim", "--fast"] and joins bay2 at quic://node02:26000"#,
        ]
    );
    assert_eq!(
        launches(OPEN),
        [r#"radar on 127.0.0.1 runs ["radar"] and joins a at tcp://127.0.0.1:24600"#]
    );
}

#[test]
fn spaces_are_encoded_with_every_default_explicit() {
    let world = r#"{"name": "world", "dimensions": [
        {"Theaters": {"name": "place", "theaters": [
            {"name": "pacific", "latitude": [10.0, 50.0], "longitude": [125.0, -150.0],
             "resolutions": [500.0, 25.0],
             "altitude": {"range": [0.0, 20.0], "resolutions": [5.0], "distribute": false}},
            {"name": "elsewhere", "latitude": [-90.0, 90.0], "longitude": [-180.0, 180.0],
             "resolutions": [], "altitude": {"range": null, "resolutions": [], "distribute": true}}
        ], "resolutions": [2000.0], "distribute": false}},
        {"Numeric": {"name": "mhz", "range": [30.0, 400.0], "resolutions": [10.0, 0.5],
                     "distribute": false}},
        {"Enumerated": {"name": "team", "values": ["red", "blue"], "resolutions": [2.0, 1.0],
                        "distribute": false}},
        {"Category": {"name": "channel", "count": 100, "resolutions": [10.0], "distribute": false}}
    ]}"#;
    assert_declares(&open(SECURED), "space world", world);

    let plain = r#"{"name": "plain", "dimensions": [
        {"Theaters": {"name": "place", "theaters": [
            {"name": "globe", "latitude": [-90.0, 90.0], "longitude": [-180.0, 180.0],
             "resolutions": [], "altitude": {"range": null, "resolutions": [], "distribute": true}}
        ], "resolutions": [1000.0], "distribute": true}},
        {"Numeric": {"name": "mhz", "range": [30.0, 400.0], "resolutions": [10.0],
                     "distribute": true}},
        {"Enumerated": {"name": "team", "values": ["red", "blue"], "resolutions": [1.0],
                        "distribute": true}},
        {"Category": {"name": "channel", "count": 3, "resolutions": [1.0], "distribute": true}}
    ]}"#;
    assert_declares(&open(OPEN), "space plain", plain);
    // 508 cells on the globe, 37 ranges of 10 MHz, 2 teams and 3 channels.
    assert_eq!(open(OPEN).spaces()[0].cell_count(), 508 * 37 * 2 * 3);
}

#[test]
fn classes_are_encoded_with_their_attributes_in_order() {
    let topology = open(SECURED);
    let entity = r#"{"name": "Entity", "parent": null, "space": "world", "attributes":
        {"place": "Position", "mhz": "Float", "team": "String", "channel": "Integer"}}"#;
    let ship = r#"{"name": "Ship", "parent": "Entity", "space": null, "attributes":
        {"afloat": "Bool", "crew": {"List": "String"}}}"#;
    let signal =
        r#"{"name": "Signal", "parent": null, "space": null, "attributes": {"data": "Bytes"}}"#;
    assert_declares(&topology, "class Entity", entity);
    assert_declares(&topology, "class Ship", ship);
    assert_declares(&topology, "interaction Signal", signal);
}

#[test]
fn a_later_version_is_refused_as_such_whatever_it_has_added() {
    let later = SECURED.replace("version: 1,", "rings: [Ring(size: 3)], version: 2,");
    let error = Topology::parse(&later, "file.ron").unwrap_err().to_string();
    assert_eq!(error, "file.ron:3: the file is version 2, and this fedmesh reads version 1");
}
