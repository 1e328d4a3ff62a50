//! Fuzzes the topology parser. Every error must render as a report. Every valid file must support
//! the topology queries, and yield plans that a router can start from.

#![no_main]

use std::time::Instant;

use fedmesh_router::machine::Node;
use fedmesh_topology::Topology;
use miette::GraphicalReportHandler;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let topology = match Topology::parse(text, "fuzz.ron") {
        Ok(topology) => topology,
        Err(error) => {
            return GraphicalReportHandler::new()
                .render_report(&mut error.to_string(), &error)
                .unwrap();
        }
    };
    topology.facts();
    topology.weak_points();
    for router in topology.routers().iter().take(4) {
        let plan = topology.plan(router.name()).unwrap();
        assert_eq!(topology.plan_after(&plan).unwrap(), plan);
        assert_eq!(plan.check_change(&plan), Ok(()));
        Node::new(plan, 1, Instant::now());
    }
});
