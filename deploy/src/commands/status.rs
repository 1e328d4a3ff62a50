//! `fedmesh status`: prints the state of a running network as tables.

use std::fmt;
use std::iter;
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use unicode_width::UnicodeWidthStr;

use crate::monitor::health::{Alert, Health, Row, TopicNames, printable};
use crate::monitor::snapshot::{LaunchStatus, LaunchedFederate, StatusSnapshot};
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
    let StatusSnapshot { topology, polls: [earlier, later], launch } =
        StatusSnapshot::gather(&file, &ssh)?;
    let health = Health::derive(&topology, &earlier, &later, &topics);
    let report = Report { health, launch, quoted_file: quoted(&file) };
    let printed = format.print(&report);
    // Return a print error only if the network is healthy. A closed output pipe gives exit status
    // 0, which must not hide a failure of the network.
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
    launch: LaunchStatus,
    #[serde(skip)]
    quoted_file: String,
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
        let router_names =
            routers.iter().flat_map(|it| iter::repeat_n(&it.name, it.federates.len()));
        let router_names = iter::once("ROUTER".to_owned()).chain(router_names.cloned());
        federates.columns.insert(1, (false, router_names.collect()));
        federates.fmt(f)?;

        let column = |heading: &str, cell: fn(&LaunchedFederate) -> String| {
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

        let slow = self.health.slow_federates();
        Table::of(slow.iter().copied()).fmt(f)?;
        let unlisted = self.health.slow_federate_count().saturating_sub(slow.len());
        if unlisted > 0 {
            write!(f, "\nand {unlisted} more")?;
        }
        let cut_off = routers.iter().filter_map(|it| Some((&it.name, it.cut_off_counts()?)));
        for (number, (router, counts)) in cut_off.enumerate() {
            let gap = if number == 0 { "\n" } else { "" };
            write!(f, "{gap}\nFederates that {router} has cut off so far: {counts}")?;
        }

        // Alerts come last, so that they stay on screen below a long table.
        let alerts = self.health.alerts(&self.quoted_file);
        for (number, Alert { headline, detail, command, .. }) in alerts.iter().enumerate() {
            write!(f, "{}\n{headline}: {detail}", if number == 0 { "\n" } else { "" })?;
            command.iter().try_for_each(|command| write!(f, "\n  {command}"))?;
        }
        Ok(())
    }
}

struct Table {
    /// For each column: true if it is right-aligned, and its cells starting with the heading.
    columns: Vec<(bool, Vec<String>)>,
}

impl Table {
    fn of<'a, T: Row>(rows: impl IntoIterator<Item = &'a T> + Clone) -> Self {
        let columns = T::COLUMNS.iter().map(|column| {
            let cells = rows.clone().into_iter().map(column.cell);
            (column.is_numeric(), iter::once(column.heading.to_uppercase()).chain(cells).collect())
        });
        Self { columns: columns.collect() }
    }
}

/// Writes a blank line and then the table. A table with no rows writes nothing.
impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = vec![String::new(); self.columns[0].1.len()];
        for (is_numeric, cells) in &self.columns {
            let width = cells.iter().map(|cell| cell.width()).max().unwrap_or(0);
            for (line, cell) in lines.iter_mut().zip(cells) {
                let gap = " ".repeat(width - cell.width());
                line.extend(if *is_numeric { [&gap, cell, "  "] } else { [cell, &*gap, "  "] });
            }
        }
        if lines.len() > 1 {
            writeln!(f)?;
            lines.iter().try_for_each(|line| write!(f, "\n{}", line.trim_end()))?;
        }
        Ok(())
    }
}
