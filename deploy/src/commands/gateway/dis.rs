//! `fedmesh gateway dis`: connects a LAN of DIS simulators to the federation. A *PDU* (protocol
//! data unit) is one DIS message.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use fedmesh_gateways::dis::{Gateway, Settings, Statistics};
use fedmesh_pipes::{Area, Cells, Kilometers};

use crate::commands::args::address::address;
use crate::commands::args::area::area;
use crate::commands::args::{duration, federate};
use crate::output::{self, Format};
use crate::stop;

const FINAL_REPORT_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    federate: federate::Args,
    /// Where the simulators send, such as 0.0.0.0:3000, or a multicast group and its port
    #[arg(long, value_name = "ADDR:PORT", value_parser = address)]
    listen: SocketAddr,
    /// Where the simulators listen: a unicast, broadcast or multicast address. It may be given
    /// several times
    #[arg(long, value_name = "ADDR:PORT", value_parser = address, required = true)]
    send: Vec<SocketAddr>,
    /// Receive the PDUs within KM of a place, given in degrees north and east. It may be given
    /// several times [default: everything, unless --follow is given]
    #[arg(long = "area", value_name = "LAT,LON,KM", value_parser = area, allow_hyphen_values = true)]
    areas: Vec<Area>,
    /// Receive the PDUs within this range of the site's own entities
    #[arg(long, value_name = "KM", value_parser = range)]
    follow: Option<Kilometers>,
    /// Pass only these exercises, in either direction, such as 1,3
    #[arg(long = "exercise", value_name = "IDS", value_parser = numbers)]
    exercises: Vec<Cells>,
    /// Pass only these types of PDU, in either direction, such as 1-3,11-22
    #[arg(long = "pdu-type", value_name = "TYPES", value_parser = numbers)]
    types: Vec<Cells>,
    /// This host's IPv4 address on the LAN, if it is on several. Other LANs are then not heard
    #[arg(long, value_name = "ADDR")]
    interface: Option<Ipv4Addr>,
    /// The time to live of multicast datagrams
    #[arg(long, value_name = "N", default_value_t = 1)]
    ttl: u8,
    /// Print the counts this often, such as 10s, and not only at the end
    #[arg(long, value_name = "TIME", value_parser = duration::above_zero)]
    report_every: Option<Duration>,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(args: Args) -> Result<()> {
    let mut settings = Settings::new(args.listen, args.send);
    (settings.areas, settings.follow) = (args.areas, args.follow);
    (settings.exercises, settings.types) = (expand(&args.exercises), expand(&args.types));
    (settings.interface, settings.ttl) = (args.interface, args.ttl);
    let (url, options) = args.federate.resolve("dis")?;
    let (reports, printer) = start_printer(args.format)?;

    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(async {
        let connecting = federate::notify_if_slow_to_connect(&url);
        let pipe = options.connect(&url).await?;
        drop(connecting);
        let mut gateway = Gateway::start(pipe, settings).await?;
        stop::catch_signals()?;
        if args.listen.port() == 0 {
            output::notice(format_args!("listening on {}", gateway.address()));
        }
        output::notice("ready");
        let mut reported_at = Instant::now();
        let should_stop = |statistics: &Statistics| {
            if args.report_every.is_some_and(|period| reported_at.elapsed() >= period) {
                reported_at = Instant::now();
                // Drop the report if the printer is blocked, because forwarding PDUs matters more.
                _ = reports.try_send(*statistics);
            }
            stop::is_requested()
        };
        let outcome = gateway.run(should_stop).await;
        _ = reports.try_send(gateway.statistics());
        drop(reports);
        let printed = printer.recv_timeout(FINAL_REPORT_TIMEOUT).unwrap_or(Ok(()));
        outcome?;
        printed
    })
}

/// Starts a thread that prints reports, so that a blocked standard output cannot delay PDUs.
/// Returns the channel for reports, and a channel that yields the thread's result when it ends.
fn start_printer(format: Format) -> Result<(SyncSender<Statistics>, Receiver<Result<()>>)> {
    let ((reports, queued), (done, outcome)) = (sync_channel::<Statistics>(16), sync_channel(1));
    let print = move |statistics| match format.json {
        true => output::line(serde_json::to_string(&statistics)?),
        false => output::line(statistics),
    };
    thread::Builder::new()
        .spawn(move || done.send(queued.into_iter().try_for_each(print)).is_ok())?;
    Ok((reports, outcome))
}

fn range(text: &str) -> Result<Kilometers> {
    let range = text.parse().ok().filter(|range: &f64| range.is_finite() && *range >= 0.0);
    range.map(Kilometers).context("give a number of kilometers, 0 or above")
}

fn numbers(text: &str) -> Result<Cells> {
    let numbers: Cells = text.parse().ok().context("give numbers and ranges, such as 1-3,11")?;
    let is_in_range = numbers.ranges().last().is_some_and(|last| *last.end() <= 255);
    ensure!(is_in_range, "give numbers from 0 to 255");
    Ok(numbers)
}

fn expand(sets: &[Cells]) -> Vec<u8> {
    (0..=u8::MAX).filter(|&number| sets.iter().any(|set| set.contains(number.into()))).collect()
}
