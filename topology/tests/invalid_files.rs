//! Checks that invalid topology files are rejected with the right line, message and advice.

use fedmesh_topology::{Error, Topology};
use miette::Diagnostic;

/// Returns a file with `fields` on line 2, `routers` on line 3, and one shape per line from line 5.
fn file(fields: &str, routers: &str, shapes: &[&str]) -> String {
    let shapes = shapes.join(",\n");
    format!("Federation(name: \"x\",\n{fields}\nrouters: [{routers}],\nnetwork: [\n{shapes}])")
}

fn with_fields(fields: &str) -> String {
    file(fields, r#"(name: "a")"#, &[])
}

fn with_routers(routers: &str) -> String {
    file("", routers, &[])
}

fn with_shapes(shapes: &[&str]) -> String {
    file("", r#"(name: "north"), (name: "south"), (name: "relay")"#, shapes)
}

fn link(from: &str, to: &str, at_from: &str, at_to: &str) -> String {
    format!("Link(from: {from:?}, to: {to:?}, at_from: [{at_from}], at_to: [{at_to}])")
}

fn help(error: &Error) -> String {
    error.help().unwrap().to_string()
}

#[track_caller]
fn assert_refused(text: &str, line: usize, fault: &str) -> Error {
    let error = Topology::parse(text, "x.ron").map(drop).unwrap_err();
    let message = error.to_string();
    assert!(
        message.starts_with(&format!("x.ron:{line}: ")) && message.contains(fault),
        "{message}"
    );
    error
}

#[test]
fn a_double_path_is_shown_with_both_paths_and_both_shapes() {
    let text = with_shapes(&[
        r#"Mesh(members: ["north", "south"])"#,
        r#"Tree(parent: "relay", children: ["north", "south"])"#,
    ]);
    let fault = "south twice, by north > relay > south and by north > south (see also line 5)";
    let error = assert_refused(&text, 6, fault);
    let labelled = error.labels().unwrap().map(|label| &text[label.offset()..][..label.len()]);
    assert_eq!(labelled.collect::<Vec<_>>(), ["relay", "north"]);
}

#[test]
fn a_ring_of_one_way_links_is_a_loop() {
    let [a, b, c] = [("north", "south"), ("south", "relay"), ("relay", "north")]
        .map(|(from, to)| link(from, to, "Sink, Persistent", "Source"));
    let fault = "comes back to north, by north > south > relay > north (see also lines 5, 6)";
    assert_refused(&with_shapes(&[&a, &b, &c]), 7, fault);
}

#[test]
fn a_router_in_no_shape_is_cut_off() {
    let text = with_shapes(&[r#"Mesh(members: ["south", "relay"])"#]);
    assert_refused(&text, 3, "north is cut off from south, relay");
}

#[test]
fn two_way_links_must_deliver_but_one_way_links_need_not() {
    let [north, south] = ["north", "south"]
        .map(|parent| link("relay", parent, "Source, Sink, Upper, Persistent", "Source, Sink"));
    let fault = "south is cut off from north: its messages stop at relay";
    assert_refused(&with_shapes(&[&north, &south]), 6, fault);

    let north = link("relay", "north", "Source, Upper, Persistent", "Sink");
    let topology = Topology::parse(&with_shapes(&[&north, &south]), "x.ron").unwrap();
    assert_eq!(topology.unreachable_pairs().count(), 1);
}

#[test]
fn a_path_may_have_250_hops_and_no_more() {
    let chain = |hops: usize| {
        let tree = |n| format!("Tree(parent: \"r{n}\", children: [\"r{}\"])", n + 1);
        let trees: Vec<_> = (0..hops).map(tree).collect();
        file("", &format!("(name: \"r[0-{hops}]\")"), &[&trees.join(",")])
    };
    assert!(Topology::parse(&chain(250), "x.ron").is_ok());
    assert_refused(&chain(251), 3, "from r0 to r251 has 251 hops, over the limit of 250");
}

#[test]
fn a_network_too_large_to_hold_is_refused_with_the_limit() {
    let mesh = |fields, size: usize, copies| {
        let shape = format!("Mesh(members: [\"r[1-{size}]\"])");
        file(fields, &format!("(name: \"r[1-{size}]\")"), &vec![shape.as_str(); copies])
    };
    let ten_clients = "limits: (clients: 10),";
    assert!(Topology::parse(&mesh(ten_clients, 6, 1), "x.ron").is_ok());
    assert_refused(&mesh(ten_clients, 7, 1), 5, "12 connections, over the `clients` limit of 10");
    assert_refused(&mesh("", 4096, 1), 5, "limit of 2000000 links");
    assert_refused(&mesh("", 4096, 9), 13, "limit of 32768 members");
    assert_refused(&mesh("", 999_999_999, 1), 3, "limit of 4096 routers");
}

#[test]
fn a_typo_gets_a_suggestion() {
    for (text, line, meant) in [
        (with_fields("base_prot: 1,"), 2, "base_port"),
        (with_fields(r#"limits: (hartbeat: "1s"),"#), 2, "heartbeat"),
        (with_routers(r#"Ruoter(name: "a")"#), 3, "Router"),
        (with_shapes(&[r#"mesh(members: ["north"])"#]), 5, "Mesh"),
        (with_shapes(&[r#"Mesh(member: ["north"])"#]), 5, "members"),
        (with_shapes(&[r#"Mesh(members: ["north", "suoth"])"#]), 5, "south"),
    ] {
        assert_eq!(help(&assert_refused(&text, line, "")), format!("did you mean `{meant}`?"));
    }
    let topology = Topology::parse(&with_routers(r#"(name: "hub")"#), "x.ron").unwrap();
    assert_eq!(help(&topology.router("Hub").unwrap_err()), "did you mean `hub`?");
    assert_eq!(help(&topology.plan("east").unwrap_err()), "choose from: hub");
}

#[test]
fn a_faulty_setting_is_refused_with_its_fault() {
    for (fields, fault) in [
        ("version: 2,", "the file is version 2"),
        (r#"spaces: [Space(cells: {"a": (1, 2.5)})], version: 2,"#, "the file is version 2"),
        ("base_port: 0,", "not from 1 to 65534"),
        (r#"base_port: "80","#, "expected a whole number"),
        (&format!("base_port: {},", "[".repeat(100_000)), "deeper than the limit of 32"),
        (r#"security: Tsl(dir: "certs"),"#, "unknown word `Tsl`"),
        (r#"limits: (queue: "1 KiB"),"#, "`queue` must be from 256 KiB"),
        (r#"limits: (queue: "lots"),"#, "expected a size"),
        (r#"limits: (stall: "5"),"#, "expected a time"),
        (r#"limits: (heartbeat: "3s"),"#, "at least twice `heartbeat`"),
        ("limits: (clients: 0),", "`clients` must be from 1"),
    ] {
        assert_refused(&with_fields(fields), 2, fault);
    }
    assert_refused(&with_fields("").replace("\"x\"", "\"x y\""), 1, "may not contain ' '");
    assert_refused(&with_routers(""), 1, "no routers");
}

#[test]
fn a_faulty_router_is_refused_with_its_fault() {
    for (routers, fault) in [
        (r#"(name: "r[1-3]"), (name: "r2")"#, "two routers are named r2"),
        (r#"(name: "a[1-4000]"), (name: "b[1-97]")"#, "limit of 4096 routers"),
        (r#"(name: "a/b")"#, "may not contain '/'"),
        (r#"(name: "-a")"#, "does not start with"),
        (r#"(name: "")"#, "does not start with"),
        (r#"(name: "a\n")"#, "backslash"),
        (r#"(name: “a”)"#, "U+201C"),
        ("\x1b[32m(name: \"a\")", "U+001B"),
        (r#"(name: "federates")"#, "may not be named"),
        (&format!("(name: {:?})", "a".repeat(65)), "limit of 64"),
        (r#"(host: "::1")"#, "`name` is missing"),
        (r#"(name: "r[1-3]", host: "n[1-2]")"#, "do not pair up"),
        (r#"(name: "a", host: "east:24600")"#, "not a host name"),
        (r#"(name: "a", host: "10.0.0.010")"#, "not a host name"),
        (r#"(name: "a", host: "0.0.0.0")"#, "nobody can dial"),
        (r#"(name: "a", host: "east")"#, "`security` is not set"),
        (r#"(name: "a", bind: "::")"#, "`security` is not set"),
        (r#"(name: "a", port: 65535)"#, "not from 1 to 65534"),
        (r#"(name: "r[1-2]", port: 80)"#, "r1 and r2 both need port 80"),
        (r#"(name: "a", port: 80), (name: "b", host: "::1", port: 81)"#, "both need port 81"),
    ] {
        assert_refused(&with_routers(routers), 3, fault);
    }
    let text = file("base_port: 65532,", r#"(name: "r[1-3]")"#, &[]);
    assert_refused(&text, 3, "left on localhost for r3");
}

#[test]
fn a_faulty_shape_is_refused_with_its_fault() {
    for (shape, fault) in [
        ("Mesh(members: [])", "names no router"),
        (r#"Mesh(members: ["r1"])"#, "r1 is alone"),
        (r#"Mesh(members: ["r[1-4]"])"#, "no router is named \"r4\""),
        (r#"Mesh(members: ["r[1-3]"], over: Pigeon)"#, "unknown word `Pigeon`"),
        (r#"Hypercube(members: ["r[1-3]"])"#, "this one has 3"),
        (r#"Tree(parent: "r1", children: ["r[1-3]"])"#, "r1 is in this shape twice"),
        (r#"Tree(parent: "r[1-2]", children: ["r3"])"#, "where one belongs"),
        (&link("r1", "r2", "Source, Persistent", "Source"), "ends that disagree"),
        (&link("r1", "r2", "Persistent", ""), "carries nothing"),
        (&link("r1", "r2", "Source, Persistent", "Sink, Persistent"), "at both ends"),
        (&link("r1", "r2", "Source", "Sink"), "at neither end"),
    ] {
        assert_refused(&file("", r#"(name: "r[1-3]")"#, &[shape]), 5, fault);
    }
}

#[test]
fn a_damaged_file_is_read_or_refused_with_a_line_and_never_panics() {
    let valid = file(
        "version: 1, base_port: 9000 /* é */, limits: (queue: \"1 MiB\", stall: \"2s\"),",
        r#"(name: "r[1-4]", host: "[::1]"), (name: "s", port: 80)"#,
        &[r#"Hypercube(members: ["r[1-4]"])"#, &link("s", "r1", "Source, Persistent", "Sink")],
    );
    let alphabet: Vec<char> = valid.chars().chain("\\'#-.{}".chars()).collect();
    for seed in 0..20_000 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut text: Vec<char> = valid.chars().collect();
        for _ in 0..rng.usize(1..=3) {
            let at = rng.usize(..text.len());
            text.splice(at..at + rng.usize(..2), rng.choice(&alphabet).copied());
        }
        if let Err(error) = Topology::parse(&String::from_iter(text), "x.ron") {
            assert!(!error.to_string().starts_with("x.ron: "), "seed {seed}: {error}");
        }
    }
}

#[test]
fn a_bandwidth_needs_a_plain_unit_and_room_for_heartbeats() {
    let capped = |rate| format!(r#"Mesh(members: ["north", "south"], bandwidth: "{rate}")"#);
    for rate in ["", "10", "10 Mb/s", "10 mbit/s", "-1 MB/s", "1,5 MB/s", "inf B/s"] {
        assert_refused(&with_shapes(&[&capped(rate)]), 5, "expected a bandwidth");
    }
    for rate in ["0 B/s", "99.9 kbit/s", "12 kB/s"] {
        assert_refused(&with_shapes(&[&capped(rate)]), 5, "under 100 kbit/s");
    }
}

#[test]
fn nobody_may_dial_a_router_that_only_dials() {
    let routers = r#"(name: "hub"), (name: "nat[1-2]", dials_only: true)"#;
    let mesh = r#"Mesh(members: ["hub", "nat[1-2]"])"#;
    assert_refused(&file("", routers, &[mesh]), 5, "both are `dials_only` (see also line 3)");
    let link = link("hub", "nat1", "Sink, Persistent", "Source");
    assert_refused(&file("", routers, &[&link]), 5, "has hub dial nat1");
}

#[test]
fn a_secured_file_has_no_udp_and_no_router_named_like_the_authority() {
    let secured = r#"security: Tls(dir: "certs"),"#;
    let udp = r#"Mesh(members: ["r[1-2]"], over: Udp)"#;
    assert_refused(&file(secured, r#"(name: "r[1-2]")"#, &[udp]), 5, "cannot be secured");
    assert_refused(&file(secured, r#"(name: "CA")"#, &[]), 3, "may not be named");
}

#[test]
fn a_standby_that_is_reached_through_the_children_would_make_a_loop() {
    let text = with_shapes(&[
        r#"Tree(parent: "north", children: ["relay"], standby: "south")"#,
        r#"Tree(parent: "relay", children: ["south"])"#,
    ]);
    let error = Topology::parse(&text, "x.ron").map(drop).unwrap_err();
    assert!(error.to_string().contains("if the children of north move to south: "), "{error}");
    assert!(help(&error).contains("not reached through those children"));
}

#[test]
fn a_standby_is_another_router_that_the_children_can_dial() {
    for (options, fault) in [
        (r#"standby: "north""#, "both the parent and its standby"),
        (r#"standby: "sooth""#, "no router is named"),
        (r#"standby: "south", dials: Parent"#, "dialled by its children"),
    ] {
        let tree = format!(r#"Tree(parent: "north", children: ["relay"], {options})"#);
        assert_refused(&with_shapes(&[&tree]), 5, fault);
    }
}

#[test]
fn a_bandwidth_limit_must_let_a_large_frame_through_within_dead_after() {
    let (limits, routers) =
        (r#"limits: (heartbeat: "250ms", dead_after: "1s"),"#, r#"(name: "a"), (name: "b")"#);
    let tree = r#"Tree(parent: "a", children: ["b"], bandwidth: "100 kbit/s")"#;
    assert_refused(&file(limits, routers, &[tree]), 5, "could outlast `dead_after`");
}

#[test]
fn all_the_trees_of_a_failed_parent_move_together() {
    let text = with_shapes(&[
        r#"Tree(parent: "relay", children: ["north"], standby: "south")"#,
        r#"Tree(parent: "relay", children: ["south"], standby: "north")"#,
    ]);
    let error = Topology::parse(&text, "x.ron").map(drop).unwrap_err();
    assert!(error.to_string().contains("if the children of relay move to"), "{error}");
}
