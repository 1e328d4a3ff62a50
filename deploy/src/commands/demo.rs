//! `fedmesh demo`: runs a small network, and explains the result to a newcomer.

use std::fmt::{self, Display, Formatter};
use std::net::SocketAddr;

use anyhow::Result;

use super::args::address::address;
use crate::demo::round_trip::{RoundTrip, TRIPS};
use crate::demo::sweep::{CELLS, Listener, RADAR_ROUTER, Sweep};
use crate::demo::{self, Report, Site};
use crate::output::{self, Format};

/// How many cells one character of a [`cell_bar`] stands for.
const CELLS_PER_MARK: usize = 5;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    format: Format,
    /// Keep a moving scenario running under the dashboard, until Ctrl-C
    #[arg(long, conflicts_with = "json")]
    watch: bool,
    /// Where to serve the dashboard [default: 127.0.0.1:24580, or a free port if that is taken]
    #[arg(long, value_name = "ADDR:PORT", value_parser = address, requires = "watch")]
    listen: Option<SocketAddr>,
}

pub(super) fn run(Args { format, watch, listen }: Args) -> Result<()> {
    if watch {
        return demo::watch::run(listen, |url| {
            output::line(format_args!("ready: open {url} in a browser. Ctrl-C stops it"))
        });
    }
    format.print(&demo::run()?)
}

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "Three sites joined in a mesh, each with a router process of its own.\n")?;
        for Site { name, url, pid } in &self.routers {
            writeln!(f, "  {name:<8}{url}   process {pid}")?;
        }
        writeln!(f, "\n{}", self.sweep)?;
        writeln!(f, "Then two federates timed {TRIPS} round trips on each route.\n")?;
        writeln!(f, "  route            links each way      median    99% within")?;
        for RoundTrip { from, to, links, p50_us, p99_us } in &self.round_trips {
            let route = format!("{from} to {to}");
            writeln!(f, "  {route:<17}{links:>14}{p50_us:>9} µs{p99_us:>11} µs")?;
        }
        writeln!(f, "\nThe routers have stopped, and nothing is left behind.")?;
        writeln!(f, "To see a larger one live in a browser, run `fedmesh demo --watch`.")?;
        write!(f, "For a network of your own, start with `fedmesh init`.")
    }
}

impl Display for Sweep {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self { published, sent, squelched, listeners } = self;
        writeln!(f, "A radar at {RADAR_ROUTER} made {published} reports on {CELLS} cells of sky.")?;
        writeln!(f, "Three other federates had each subscribed to the part they care about.\n")?;
        writeln!(f, "  federate  site    cells  0{:>19}  delivered", CELLS - 1)?;
        for Listener { name, router, cells, delivered } in listeners {
            let range = format!("{}-{}", cells.start(), cells.end());
            let bar = cell_bar(|cell| cells.contains(&cell));
            writeln!(f, "  {name:<10}{router:<8}{range:<7}{bar}{delivered:>11}")?;
        }
        let bar = cell_bar(|cell| listeners.iter().all(|listener| !listener.cells.contains(&cell)));
        writeln!(f, "  {:<25}{bar}{squelched:>11} squelched\n", "wanted by nobody")?;
        writeln!(f, "Each got exactly its own reports, once and in order: all were checked.")?;
        writeln!(f, "Only {sent} left the radar. The squelched ones never touched the network.")
    }
}

/// Draws all the cells as one row of characters, each for [`CELLS_PER_MARK`] cells. A character is
/// `#` if `is_marked` is true for its first cell.
fn cell_bar(is_marked: impl Fn(u32) -> bool) -> String {
    (0..CELLS).step_by(CELLS_PER_MARK).map(|cell| if is_marked(cell) { '#' } else { '.' }).collect()
}
