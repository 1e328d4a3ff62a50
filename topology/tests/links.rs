//! Tests of the options of network links: the kind of pipe, the bandwidth, and which end dials.

use fedmesh_router::NetworkLink;
use fedmesh_topology::Topology;

const ONE_OF_EACH: [&str; 4] = [
    r#"Tree(parent: "a", children: ["b"]"#,
    r#"Mesh(members: ["a", "b"]"#,
    r#"Hypercube(members: ["a", "b"]"#,
    r#"Link(from: "a", to: "b", at_from: [Sink, Persistent], at_to: [Source]"#,
];

/// Parses a topology of the routers `a` and `b`. `shape` is given without its closing parenthesis,
/// so that callers can append fields.
fn pair(security: &str, fields_of_a: &str, shape: &str) -> Topology {
    let text = format!(
        r#"Federation(name: "x", security: {security}, network: [{shape})],
                      routers: [(name: "a", {fields_of_a}), (name: "b")])"#
    );
    Topology::parse(&text, "site/x.ron").unwrap()
}

fn all_links(topology: &Topology, router: &str, predicate: impl Fn(&NetworkLink) -> bool) -> bool {
    let links = topology.plan(router).unwrap().links;
    !links.is_empty() && links.iter().all(predicate)
}

#[test]
fn every_shape_gives_both_ends_its_pipe_and_bandwidth() {
    let options = [
        ("Tcp", "100 kbit/s", "tcp", 12_500),
        ("Udp", "1.5MB/s", "udp", 1_500_000),
        ("Quic", "2 Gbit/s", "quic", 250_000_000),
    ];
    for shape in ONE_OF_EACH {
        for (over, rate, scheme, bytes) in options {
            let topology = pair("Open", "", &format!("{shape}, over: {over}, bandwidth: {rate:?}"));
            let is_as_written = |link: &NetworkLink| {
                link.url.scheme() == scheme && link.bandwidth.map(u64::from) == Some(bytes)
            };
            assert!(["a", "b"].iter().all(|end| all_links(&topology, end, is_as_written)));
        }
    }
}

#[test]
fn dials_only_and_dials_parent_make_that_router_dial_every_link() {
    let behind_nat = ONE_OF_EACH.map(|shape| pair("Open", "dials_only: true", shape));
    let parent = pair("Open", "", &format!("{}, dials: Parent", ONE_OF_EACH[0]));
    for topology in behind_nat.iter().chain([&parent]) {
        assert!(all_links(topology, "a", |link| link.end.flags.persistent));
        assert!(all_links(topology, "b", |link| !link.end.flags.persistent));
    }
}

#[test]
fn a_secured_file_uses_tls_and_finds_identities_beside_itself() {
    let topology = pair(r#"Tls(dir: "certs")"#, "", ONE_OF_EACH[1]);
    assert_eq!(topology.plan("a").unwrap().identity, Some("site/certs/a.pem".into()));
    assert_eq!(topology.router("a").unwrap().url().scheme(), "tls");
    assert!(all_links(&topology, "a", |link| link.url.scheme() == "tls"));
}

#[test]
fn a_remote_router_that_dials_loopback_is_reported() {
    let count = |shape| pair("Open", r#"host: "far""#, shape).loopback_dials().count();
    assert_eq!(ONE_OF_EACH.map(count), [0, 1, 1, 1]);
}
