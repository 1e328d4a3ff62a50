//! Tests of `status`, `draw` and `dashboard` against real routers.

pub(crate) mod browser;
mod choices;
mod draw;
mod edits;
mod events;
mod layout;
mod page;
mod routes;
mod slow_federates;
mod status;
mod subscriptions;
mod traffic;

/// A mesh of three routers, in which `east` is also the parent of `bay1` and `bay2`.
const SITES_AND_BAYS: &str = r#"
    routers: [Router(name: "east"), Router(name: "west"), Router(name: "island"), Router(name: "bay[1-2]")],
    network: [Mesh(members: ["east", "west", "island"]), Tree(parent: "east", children: ["bay[1-2]"])]"#;
