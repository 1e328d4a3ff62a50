//! Checks the plans of valid networks against a simple model of running routers.

mod nesting;

use std::collections::{BTreeMap, BTreeSet};

use fedmesh_proto::Flags;
use fedmesh_router::{End, Plan};
use fedmesh_topology::Topology;
use nesting::Nesting;

const SEEDS: u64 = 300;
const MAX_SHAPES: usize = 8;

type Plans = BTreeMap<String, Plan>;

fn network(routers: &str, shapes: &str) -> Topology {
    let routers: String = routers.split(' ').map(|name| format!("(name: {name:?}),")).collect();
    let text = format!("Federation(name: \"x\", routers: [{routers}], network: [{shapes}])");
    Topology::parse(&text, "x.ron").unwrap()
}

fn plans(topology: &Topology) -> Plans {
    let names = topology.routers().iter().map(|router| router.name());
    names.map(|name| (name.to_owned(), topology.plan(name).unwrap())).collect()
}

/// Describes every link end of a plan as `object [flags] other`, where `other` is the router object
/// at the far end of a memory link, or the name of a network link.
fn describe(plan: &Plan) -> Vec<String> {
    let line =
        |end: End, other: &str| format!("{} {} {other}", plan.objects[end.object], end.flags);
    let memory = plan.memory_links.iter().flat_map(|&[a, b]| [(a, b), (b, a)]);
    let memory = memory.map(|(end, other)| line(end, &plan.objects[other.object]));
    memory.chain(plan.links.iter().map(|link| line(link.end, &link.name))).collect()
}

/// Simulates one message passing between router objects, using only the routers' plans.
#[derive(Default)]
struct Broadcast {
    reached: BTreeSet<(String, usize)>,
    sends: BTreeMap<String, u32>,
}

impl Broadcast {
    fn from(origin: &str, plans: &Plans) -> Self {
        let mut broadcast = Self::default();
        let federate = End { object: Plan::MAIN, flags: Flags::LOWER };
        broadcast.arrive(plans, &plans[origin], federate, "federate");
        broadcast
    }

    fn arrive(&mut self, plans: &Plans, plan: &Plan, at: End, by: &str) {
        assert!(self.reached.insert((plan.name.clone(), at.object)), "two copies at {}", plan.name);
        let passes = |end: End, link: &str| {
            end.object == at.object && link != by && at.flags.forwards_to(end.flags)
        };
        for (number, &[a, b]) in plan.memory_links.iter().enumerate() {
            for (end, far_end) in [(a, b), (b, a)] {
                if passes(end, &number.to_string()) {
                    self.arrive(plans, plan, far_end, &number.to_string());
                }
            }
        }
        for link in plan.links.iter().filter(|link| passes(link.end, &link.name)) {
            *self.sends.entry(plan.name.clone()).or_default() += 1;
            let peer = &plans[&link.peer];
            let far_end = peer.links.iter().find(|other| other.name == link.name).unwrap().end;
            self.arrive(plans, peer, far_end, &link.name);
        }
    }

    fn deliveries(&self) -> usize {
        self.reached.iter().filter(|(_, object)| *object == Plan::MAIN).count()
    }
}

fn random_networks() -> impl Iterator<Item = (u64, Nesting, Topology)> {
    (0..SEEDS).map(|seed| {
        let nesting = Nesting::random(seed, MAX_SHAPES);
        let topology = Topology::parse(&nesting.ron(24600), format!("seed {seed}"));
        (seed, nesting, topology.unwrap_or_else(|error| panic!("{error}")))
    })
}

#[test]
fn a_child_dials_its_parent_and_sees_it_as_upper() {
    let plans = plans(&network("hub bay", r#"Tree(parent: "hub", children: ["bay"], over: Tcp)"#));
    assert_eq!(describe(&plans["hub"]), ["main [source, sink] tree:hub>bay"]);
    assert_eq!(describe(&plans["bay"]), ["main [source, sink, upper, persistent] tree:hub>bay"]);
    assert_eq!(plans["bay"].links[0].url.to_string(), "tcp://127.0.0.1:24600");
}

#[test]
fn a_mesh_member_is_a_triad_whose_pulldown_dials() {
    let plan = network("a b", r#"Mesh(members: ["a", "b"])"#).plan("a").unwrap();
    let triad = [
        "main [sink, upper] popup",
        "popup [source] main",
        "pulldown [sink] main",
        "main [source, upper] pulldown",
        "popup [sink, upper] mesh:a>b",
        "pulldown [source, upper, persistent] mesh:b>a",
    ];
    assert_eq!(describe(&plan), triad);
}

#[test]
fn each_of_several_upper_memberships_gets_objects_of_its_own() {
    let shapes = r#"Mesh(members: ["a", "b"]), Tree(parent: "top", children: ["a"])"#;
    let plan = network("a b top", shapes).plan("a").unwrap();
    assert_eq!(plan.objects, ["main", "mesh:b", "mesh:b/popup", "mesh:b/pulldown", "tree:top"]);
    let ends = describe(&plan);
    assert!(ends.contains(&"main [source, sink] tree:top".to_owned()));
    assert!(ends.contains(&"tree:top [source, sink] main".to_owned()));
}

#[test]
fn an_explicit_upper_link_stays_on_main_and_moves_a_shape_off_it() {
    let shapes = r#"Tree(parent: "top", children: ["a"]),
        Link(from: "a", to: "b",
             at_from: [Source, Sink, Upper, Persistent], at_to: [Source, Sink])"#;
    let topology = network("a b top", shapes);
    let ends = describe(&topology.plan("a").unwrap());
    assert!(ends.contains(&"main [source, sink, upper, persistent] link:b>a".to_owned()));
    assert_eq!(topology.route("top", "b").unwrap().path, ["top", "a", "b"]);
}

#[test]
fn two_one_way_links_between_two_routers_have_different_names() {
    let shapes = r#"
        Link(from: "a", to: "b", at_from: [Sink, Upper, Persistent], at_to: [Source, Upper]),
        Link(from: "a", to: "b", at_from: [Source, Upper, Persistent], at_to: [Sink, Upper])"#;
    let plan = network("a b", shapes).plan("b").unwrap();
    assert_eq!(describe(&plan), ["main [source, upper] link:a>b", "main [sink, upper] link:b>a"]);
}

#[test]
fn a_hypercube_broadcast_costs_each_process_at_most_log2_n_sends() {
    for dimensions in 1..=6 {
        let names = format!("c[1-{}]", 1 << dimensions);
        let plans = plans(&network(&names, &format!("Hypercube(members: [{names:?}])")));
        for origin in plans.keys() {
            let broadcast = Broadcast::from(origin, &plans);
            assert_eq!(broadcast.deliveries(), plans.len());
            assert_eq!(broadcast.sends.values().max(), Some(&dimensions));
        }
    }
}

#[test]
fn routes_have_the_published_numbers_of_links() {
    let tree = network(
        "root half[1-2] quarter[1-4] leaf[01-16]",
        r#"Tree(parent: "root", children: ["half[1-2]"]),
           Tree(parent: "half1", children: ["quarter[1-2]"]),
           Tree(parent: "half2", children: ["quarter[3-4]"]),
           Tree(parent: "quarter1", children: ["leaf[01-04]"]),
           Tree(parent: "quarter2", children: ["leaf[05-08]"]),
           Tree(parent: "quarter3", children: ["leaf[09-12]"]),
           Tree(parent: "quarter4", children: ["leaf[13-16]"])"#,
    );
    let mesh = network("leaf[01-16]", r#"Mesh(members: ["leaf[01-16]"])"#);
    for (topology, published) in [(tree, [2, 6, 8]), (mesh, [2, 3, 3])] {
        let links = |to| topology.route("leaf01", to).unwrap().links;
        assert_eq!(["leaf01", "leaf05", "leaf09"].map(links), published);
        assert_eq!(topology.facts().longest_route.links, published[2]);
    }
}

#[test]
fn receive_only_routers_reach_neither_the_network_nor_each_other() {
    let shapes = r#"Link(from: "log1", to: "hub", at_from: [Source, Persistent], at_to: [Sink]),
                    Link(from: "log2", to: "hub", at_from: [Source, Persistent], at_to: [Sink])"#;
    let topology = network("hub log[1-2]", shapes);
    let one_way: Vec<_> = topology.one_way_pairs().map(|(a, b)| [a.name(), b.name()]).collect();
    assert_eq!(one_way, [["hub", "log1"], ["hub", "log2"]]);
    let unreachable: Vec<_> =
        topology.unreachable_pairs().map(|(a, b)| [a.name(), b.name()]).collect();
    assert_eq!(unreachable, [["log1", "log2"]]);
    let error = topology.route("log1", "hub").unwrap_err();
    assert_eq!(error.to_string(), "x.ron: no route leads from log1 to hub");
}

#[test]
fn a_mesh_of_a_thousand_routers_is_proven() {
    let facts = network("r[1-1000]", r#"Mesh(members: ["r[1-1000]"])"#).facts();
    assert_eq!((facts.routers, facts.objects, facts.network_links), (1000, 3000, 999_000));
}

#[test]
fn every_nesting_delivers_one_copy_to_every_router() {
    for (seed, _, topology) in random_networks() {
        let plans = plans(&topology);
        for origin in plans.keys() {
            assert_eq!(Broadcast::from(origin, &plans).deliveries(), plans.len(), "seed {seed}");
        }
    }
}

#[test]
fn every_link_has_one_name_ends_that_agree_and_one_end_that_dials() {
    for (seed, _, topology) in random_networks() {
        let plans = plans(&topology);
        for plan in plans.values() {
            let names: BTreeSet<_> = plan.objects.iter().collect();
            assert_eq!(names.len(), plan.objects.len(), "seed {seed}");
            assert!(plan.memory_links.iter().flatten().all(|end| !end.flags.persistent));
            for link in &plan.links {
                let peer_links =
                    plans[&link.peer].links.iter().filter(|peer_link| peer_link.name == link.name);
                let [peer_link] = peer_links.collect::<Vec<_>>()[..] else {
                    panic!("seed {seed}: {link:?}")
                };
                let (here, there) = (link.end.flags, peer_link.end.flags);
                assert_eq!((here.source, here.persistent), (there.sink, !there.persistent));
                assert_eq!(peer_link.url, topology.router(&plan.name).unwrap().url());
            }
        }
    }
}

#[test]
fn the_order_of_shapes_and_members_changes_no_plan() {
    for (seed, mut nesting, topology) in random_networks() {
        nesting.shapes.reverse();
        let reordered = Topology::parse(&nesting.ron(24600), "x.ron").unwrap();
        assert_eq!(plans(&reordered), plans(&topology), "seed {seed}");
    }
    let cube = |members| plans(&network("c[1-4]", &format!("Hypercube(members: [{members:?}])")));
    assert_eq!(cube("c[1-4]"), cube("c[4,1,3,2]"));
}

#[test]
fn any_further_shape_between_joined_routers_is_refused() {
    for (seed, mut nesting, _) in random_networks() {
        let mut pair = nesting.routers.clone();
        fastrand::Rng::with_seed(seed).shuffle(&mut pair);
        let (a, b) = (&pair[0], &pair[1]);
        let link = |flags| format!("Link(from: {a:?}, to: {b:?}, {flags})");
        for extra in [
            format!("Tree(parent: {a:?}, children: [{b:?}])"),
            format!("Mesh(members: [{a:?}, {b:?}])"),
            format!("Hypercube(members: [{a:?}, {b:?}])"),
            link("at_from: [Source, Sink, Persistent], at_to: [Source, Sink]"),
            link("at_from: [Source, Upper, Persistent], at_to: [Sink, Upper]"),
        ] {
            nesting.shapes.push(extra);
            let error = Topology::parse(&nesting.ron(24600), "x.ron").unwrap_err().to_string();
            assert!(
                error.contains("double path") || error.contains("loop"),
                "seed {seed}: {error}"
            );
            nesting.shapes.pop();
        }
    }
}

#[test]
fn a_standby_removes_a_weak_point() {
    let cut_off = |standby: &str| {
        let shapes = format!(
            r#"Mesh(members: ["a", "b", "c", "d"]), Tree(parent: "a", children: ["e", "f"], {standby}),
               Tree(parent: "e", children: ["g"])"#
        );
        let topology = network("a b c d e f g", &shapes);
        let points = topology.weak_points();
        points
            .iter()
            .map(|point| format!("{} {}", point.router.name(), point.cuts_off.len()))
            .collect::<Vec<_>>()
    };
    assert_eq!(cut_off(""), ["a 3", "e 1"]);
    assert_eq!(cut_off(r#"standby: "b""#), ["e 1"]);
}

#[test]
fn an_unconnected_standby_is_a_child_until_it_is_needed() {
    let topology = network("a b c d", r#"Tree(parent: "a", children: ["c", "d"], standby: "b")"#);
    assert_eq!(topology.route("b", "c").unwrap().path, ["b", "a", "c"]);
    assert!(topology.weak_points().is_empty());
}

#[test]
fn a_running_router_keeps_its_links_on_their_objects_when_it_gains_a_membership() {
    let running = network("a b", r#"Mesh(members: ["a", "b"])"#).plan("a").unwrap();
    let grown =
        network("a b c", r#"Mesh(members: ["a", "b"]), Tree(parent: "c", children: ["a"])"#);
    let stays_in = |next: &Plan| describe(&running).iter().all(|end| describe(next).contains(end));
    assert!(stays_in(&grown.plan_after(&running).unwrap()) && !stays_in(&grown.plan("a").unwrap()));
}
