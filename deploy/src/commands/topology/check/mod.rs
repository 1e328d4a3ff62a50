//! `fedmesh check`: verifies a topology file, and summarises its network.

mod warnings;
mod weak_points;

use std::fmt;
use std::path::PathBuf;

use anyhow::Result;
use fedmesh_topology::{Router, Topology};
use serde::Serialize;

use self::weak_points::WeakPoints;
use super::route;
use crate::output::{self, Format, counted, listed};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The topology file
    file: PathBuf,
    #[command(flatten)]
    format: Format,
}

pub(crate) fn run(Args { file, format }: Args) -> Result<()> {
    let topology = Topology::load(file)?;
    let report = Report::of(&topology);
    for warning in &report.warnings {
        output::warning(warning);
    }
    format.print(&report)
}

#[derive(Debug, Serialize)]
struct Report<'a> {
    federation: &'a str,
    routers: usize,
    objects: usize,
    network_links: usize,
    longest_route: route::Report,
    one_way: Vec<[&'a str; 2]>,
    unreachable: Vec<[&'a str; 2]>,
    weak_points: WeakPoints<'a>,
    spaces: Vec<SpaceSize<'a>>,
    classes: Vec<&'a str>,
    warnings: Vec<String>,
}

#[derive(Debug, Serialize)]
struct SpaceSize<'a> {
    name: &'a str,
    cells: u32,
}

impl<'a> Report<'a> {
    fn of(topology: &'a Topology) -> Self {
        let facts = topology.facts();
        let names = |(a, b): (&'a Router, &'a Router)| [a.name(), b.name()];
        Self {
            federation: topology.name(),
            routers: facts.routers,
            objects: facts.objects,
            network_links: facts.network_links,
            longest_route: facts.longest_route.into(),
            one_way: topology.one_way_pairs().map(names).collect(),
            unreachable: topology.unreachable_pairs().map(names).collect(),
            weak_points: WeakPoints::of(topology),
            spaces: topology
                .spaces()
                .iter()
                .map(|space| SpaceSize { name: space.name(), cells: space.cell_count() })
                .collect(),
            classes: topology.classes().iter().map(|class| class.name()).collect(),
            warnings: warnings::about(topology),
        }
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{} is sound: each message arrives once wherever it is due.", self.federation)?;
        let routers = counted(self.routers, "router");
        let objects = counted(self.objects, "router object");
        let links = counted(self.network_links, "network link");
        writeln!(f, "  size           {routers}, {objects}, {links}")?;
        write!(f, "  longest route  {}", self.longest_route)?;
        write_pairs(f, "one way only", &self.one_way, "->")?;
        write_pairs(f, "no route", &self.unreachable, "and")?;
        for SpaceSize { name, cells } in &self.spaces {
            write!(f, "\n  space          {name}, {}", counted(*cells as usize, "cell"))?;
        }
        if !self.classes.is_empty() {
            write!(f, "\n  classes        {}", listed(&self.classes))?;
        }
        write!(f, "\n  weak points    {}", self.weak_points)
    }
}

fn write_pairs(
    f: &mut fmt::Formatter<'_>,
    heading: &str,
    pairs: &[[&str; 2]],
    separator: &str,
) -> fmt::Result {
    if pairs.is_empty() {
        return Ok(());
    }
    // The list can be long: one receive-only router forms a pair with every other router. The text
    // shows the first few pairs, and JSON has them all.
    let pairs: Vec<_> = pairs.iter().map(|[a, b]| format!("{a} {separator} {b}")).collect();
    write!(f, "\n  {heading:<15}{}", listed(&pairs))
}
