//! Tests of the `federates` entries of a topology file.

use std::collections::BTreeMap;

use fedmesh_topology::{Federate, Topology};

fn parse(fields: &str) -> Result<Topology, String> {
    let text = format!(
        r#"Federation(name: "x", {fields} /* ] */ routers: [Router(name: "hub", bind: "::1"),
            Router(name: "bay[1-2]", dials_only: true)], // The rest stays.
            network: [Tree(parent: "hub", children: ["bay[1-2]"])])"#
    );
    Topology::parse(&text, "/site/x.ron").map_err(|error| error.to_string())
}

fn placements(topology: &Topology) -> Vec<String> {
    let placement = |f: &Federate| format!("{} {} {}", f.name(), f.router(), f.host());
    topology.federates().iter().map(placement).collect()
}

#[test]
fn federates_are_numbered_and_assigned_to_routers_round_robin() {
    let topology = parse(
        r#"federates: [
            Federate(name: "tank", command: ["./tank"], count: 3, routers: ["bay[1-2]"]),
            Federate(command: ["bin/viewer.py", "a \"b\""]),
            Federate(name: "off", command: ["x"], count: 0),
        ],"#,
    );
    let topology = topology.unwrap();
    let expected = ["tank-1 bay1", "tank-2 bay2", "tank-3 bay1", "viewer hub"];
    assert_eq!(placements(&topology), expected.map(|placement| format!("{placement} 127.0.0.1")));
    assert_eq!(topology.federates()[3].command(), ["bin/viewer.py", "a \"b\""]);
}

#[test]
fn the_environment_says_who_a_federate_is_and_where_it_connects() {
    let fields = r#"security: Tls(dir: "certs"),
        federates: [Federate(name: "tank", command: ["t"], count: 2, over: Quic)],"#;
    let variables = parse(fields).unwrap().federates()[1].environment();
    let lines: Vec<_> = variables.iter().map(|(name, value)| format!("{name}={value}")).collect();
    assert_eq!(
        lines.join(" "),
        "FEDMESH_URL=quic://127.0.0.1:24602 FEDMESH_NAME=tank-2 FEDMESH_FEDERATION=x \
         FEDMESH_INDEX=1 FEDMESH_COUNT=2 FEDMESH_IDENTITY=/site/certs/tank-2.pem"
    );
}

#[test]
fn a_faulty_entry_is_refused_with_its_fault() {
    for (entries, fault) in [
        (r#"(command: "./tank --fast")"#, "must be a list of strings"),
        (r#"(command: [])"#, "no program"),
        (r#"(command: ["a", "\0"])"#, "NUL"),
        (r#"(command: ["a"], routers: ["hob"])"#, "no router is named \"hob\""),
        (r#"(command: ["a"], routers: [])"#, "names no router"),
        (r#"(command: ["a"], count: 10001)"#, "limit of 10000"),
        (r#"(command: ["a"], hosts: ["far"])"#, "cannot reach hub on loopback"),
        (r#"(command: ["a"], hosts: ["-oProxyCommand=x"])"#, "not a host name"),
        (r#"(name: "../a", command: ["a"])"#, "may not contain '/'"),
        (r#"(name: "Hub", command: ["a"])"#, "the name of a router"),
        (r#"(command: ["a"], count: 2), (name: "a-2", command: ["b"])"#, "another federate"),
        (r#"(name: "ca", command: ["a"])"#, "the authority"),
        (r#"(command: ["a"], over: Udp)"#, "cannot be secured"),
    ] {
        let fields = format!("security: Tls(dir: \"c\"),\nfederates: [{entries}],");
        let error = parse(&fields).map(drop).unwrap_err();
        assert!(error.starts_with("/site/x.ron:2") && error.contains(fault), "{error}");
    }
}

#[test]
fn a_file_with_other_hosts_keeps_everything_else() {
    let fields = r#"security: Open,
        federates: [Federate(name: "t", command: ["a\n'\"\\é\u{7f}"], count: 3, over: Udp)],"#;
    let before = parse(fields).unwrap();
    let hosts = [("hub", "n1"), ("bay1", "n2"), ("t-2", "n3")];
    let hosts = BTreeMap::from(hosts.map(|(name, host)| (name.to_owned(), host.to_owned())));
    let after = Topology::parse(&before.text_with_hosts(&hosts), "x.ron").unwrap();

    assert_eq!(placements(&after), ["t-1 hub n1", "t-2 bay1 n3", "t-3 bay2 127.0.0.1"]);
    assert_eq!(after.federates()[0].command(), before.federates()[0].command());
    assert_eq!(after.federates()[1].environment()[0].1, "udp://n2:24602");
    let binds: Vec<_> = after.routers().iter().map(|router| router.bind()).collect();
    assert_eq!(binds, ["::1", "n2", "127.0.0.1"]);
    assert!(after.text().contains("// The rest stays.") && after.text().contains("dials_only"));
}
