//! `status`, `draw` and `dashboard`, on real routers.

pub(crate) mod browser;
mod draw;
mod page;
mod routes;
mod status;
mod traffic;

/// Three sites, of which `east` has two bays.
const SITES_AND_BAYS: &str = r#"
    routers: [Router(name: "east"), Router(name: "west"), Router(name: "island"), Router(name: "bay[1-2]")],
    network: [Mesh(members: ["east", "west", "island"]), Tree(parent: "east", children: ["bay[1-2]"])]"#;
