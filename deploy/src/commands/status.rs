//! `fedmesh status`: how a running network is, as tables.

use std::fmt;
use std::iter;
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use unicode_width::UnicodeWidthStr;

use crate::monitor::snapshot::{Inquiry, Launch, Launched};
use crate::monitor::health::{Alert, Health, Row, TopicNames, printable};
use crate::output::{Format, counted, quoted};
use crate::supervise::Ssh;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The topology file
    file: PathBuf,
    #[command(flatten)]
    topics: TopicNames,
    #[command(flatten)]
    ssh: Ssh,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(Args { file, topics, ssh, format }: Args) -> Result<()> {
    let Inquiry { topology, rounds: [earlier, later], launch } = Inquiry::make(&file, &ssh)?;
    let report = Report { health: Health::derive(&topology, &earlier, &later, &topics), launch };
    let printed = format.print(&report);
    // A reader that has had enough must not turn a failure into a success.
    if let Some(failure) = report.health.failure() {
        let is_down = report.health.silent_routers().count() == report.health.routers.len();
        ensure!(!is_down, "{failure}. `fedmesh up {}` starts the network", quoted(&file));
        bail!("{failure}");
    }
    let failed = report.launch.launched.iter().filter(|it| it.state.is_fault()).count();
    ensure!(failed == 0, "{} failed", counted(failed, "launched federate"));
    printed
}

#[derive(Debug, serde::Serialize)]
struct Report {
    #[serde(flatten)]
    health: Health,
    #[serde(flatten)]
    launch: Launch,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Health { federation, routers, links, .. } = &self.health;
        let size = [
            counted(routers.len(), "router"),
            counted(links.len(), "link"),
            counted(self.health.federate_count(), "federate"),
        ];
        write!(f, "{federation}: {}", size.join(", "))?;
        Table::of(routers).fmt(f)?;
        Table::of(links).fmt(f)?;

        let mut federates = Table::of(routers.iter().flat_map(|router| &router.federates));
        let homes = routers.iter().flat_map(|it| iter::repeat_n(&it.name, it.federates.len()));
        let homes = iter::once("ROUTER".to_owned()).chain(homes.cloned());
        federates.columns.insert(1, (false, homes.collect()));
        federates.fmt(f)?;

        let column = |heading: &str, cell: fn(&Launched) -> String| {
            let cells = self.launch.launched.iter().map(cell);
            (false, iter::once(heading.to_owned()).chain(cells).collect())
        };
        let columns = vec![
            column("LAUNCHED", |it| it.name.clone()),
            column("HOST", |it| it.host.clone()),
            column("STATE", |it| printable(&it.state.to_string())),
        ];
        Table { columns }.fmt(f)?;
        for (number, (host, cause)) in self.launch.hosts_not_reached.iter().enumerate() {
            write!(f, "{}\n{host} cannot be asked: {cause}", if number == 0 { "\n" } else { "" })?;
        }

        // Last, where they stay in sight below a long table.
        for (number, Alert { headline, detail, .. }) in self.health.alerts().iter().enumerate() {
            write!(f, "{}\n{headline}: {detail}", if number == 0 { "\n" } else { "" })?;
        }
        Ok(())
    }
}

struct Table {
    /// Whether each is set to the right, and its cells from the heading down.
    columns: Vec<(bool, Vec<String>)>,
}

impl Table {
    fn of<'a, T: Row>(rows: impl IntoIterator<Item = &'a T> + Clone) -> Self {
        let columns = T::COLUMNS.iter().map(|column| {
            let cells = rows.clone().into_iter().map(column.cell);
            (column.is_figure, iter::once(column.heading.to_uppercase()).chain(cells).collect())
        });
        Self { columns: columns.collect() }
    }
}

/// After a blank line. A table with no rows is left out.
impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = vec![String::new(); self.columns[0].1.len()];
        for (is_figure, cells) in &self.columns {
            let width = cells.iter().map(|cell| cell.width()).max().unwrap_or(0);
            for (line, cell) in lines.iter_mut().zip(cells) {
                let gap = " ".repeat(width - cell.width());
                line.extend(if *is_figure { [&gap, cell, "  "] } else { [cell, &*gap, "  "] });
            }
        }
        if lines.len() > 1 {
            writeln!(f)?;
            lines.iter().try_for_each(|line| write!(f, "\n{}", line.trim_end()))?;
        }
        Ok(())
    }
}
