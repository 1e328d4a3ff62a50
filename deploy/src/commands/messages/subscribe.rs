//! `fedmesh sub`: messages become lines of standard output.

use std::collections::HashSet;
use std::io::{self, BufWriter, StdoutLock, Write};
use std::time::Duration;

use anyhow::Result;
use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Cells, Event, FederateId, Message, Reason, Region, Topic};

use crate::commands::args::{federate, region};
use crate::output::{self, OutputError};

const BUFFER_BYTES: usize = 64 * 1024;
/// A subscriber that is dropping messages may never be idle, and must say so all the same.
const CATCH_UP_EVERY: u64 = 4096;
const HEED_READER_EVERY: Duration = Duration::from_millis(250);

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    federate: federate::Args,
    /// The topic's name
    #[arg(value_parser = federate::after_url::<String>)]
    topic: String,
    /// The cells to listen to, such as 1-5,9
    #[arg(long, default_value = "all", conflicts_with = "space")]
    cells: Cells,
    #[command(flatten)]
    place: region::Args,
    /// Exit after this many messages
    #[arg(long, value_name = "N")]
    count: Option<u64>,
}

pub(crate) fn run(Args { federate, topic, cells, place, count }: Args) -> Result<()> {
    let mut pipe = federate.connect("sub")?;
    let (topic, region) = (Topic::new(&topic), place.region(&pipe)?);
    match &region {
        Some(region) => drop(pipe.subscribe_region(topic, region)?),
        None => pipe.subscribe(topic, cells)?,
    }
    pipe.sync()?;
    federate::leave_on_signal(&pipe)?;
    output::notice("ready");
    let printed = print_messages(&mut pipe, region, count);
    _ = pipe.close();
    printed
}

fn print_messages(pipe: &mut Connection, region: Option<Region>, count: Option<u64>) -> Result<()> {
    let mut printer = Printer::new();
    while Some(printer.printed) != count {
        let event = match pipe.try_recv()? {
            Some(event) => event,
            None => {
                printer.catch_up(pipe)?;
                next_event(pipe)?
            }
        };
        if let (Event::Message(message), Some(region)) = (&event, &region)
            && is_elsewhere(message, region)
        {
            continue;
        }
        printer.print(event).map_err(OutputError)?;
        if printer.printed.is_multiple_of(CATCH_UP_EVERY) {
            printer.catch_up(pipe)?;
        }
    }
    Ok(printer.catch_up(pipe)?)
}

/// On a quiet topic, no failed write would show that a reader such as `head` has gone.
fn next_event(pipe: &mut Connection) -> Result<Event> {
    loop {
        match pipe.recv_timeout(HEED_READER_EVERY)? {
            Some(event) => return Ok(event),
            None => output::check_reader()?,
        }
    }
}

/// Routers know only cells. A message that was sent to a bare cell may be from anywhere in it.
fn is_elsewhere(message: &Message, region: &Region) -> bool {
    let address = message.address();
    !address.region_bytes().is_empty()
        && !region.space().region_of(address).is_some_and(|sent_to| sent_to.overlaps(region))
}

/// Prints payloads, and warns wherever some may be missing.
struct Printer {
    lines: BufWriter<StdoutLock<'static>>,
    printed: u64,
    dropped: u64,
    heard_from: HashSet<FederateId>,
}

impl Printer {
    fn new() -> Self {
        let lines = BufWriter::with_capacity(BUFFER_BYTES, io::stdout().lock());
        Self { lines, printed: 0, dropped: 0, heard_from: HashSet::new() }
    }

    fn print(&mut self, event: Event) -> io::Result<()> {
        match event {
            Event::Message(message) => {
                self.heard_from.insert(message.sender());
                self.printed += 1;
                self.lines.write_all(message.payload())?;
                self.lines.write_all(b"\n")
            }
            Event::Left(federate, reason) => {
                if self.heard_from.remove(&federate.id()) && reason != Reason::Done {
                    self.warn(&format!("{federate} left ({reason}): messages may be missing"))?;
                }
                Ok(())
            }
            // `Done` is our own goodbye.
            Event::Disconnected(closure) if closure.reason != Reason::Done => {
                self.warn(&format!("lost the router ({closure}): messages may be missing"))
            }
            _ => Ok(()),
        }
    }

    /// Shows all that is known so far.
    fn catch_up(&mut self, pipe: &Connection) -> Result<(), OutputError> {
        let dropped = pipe.statistics().messages_dropped - self.dropped;
        self.dropped += dropped;
        let shown = match dropped {
            0 => self.lines.flush(),
            _ => self.warn(&format!("{dropped} best-effort messages dropped: the network lost them, or output is too slow")),
        };
        shown.map_err(OutputError)
    }

    /// Flushes first, so that on a terminal the warning stands where the gap is.
    fn warn(&mut self, warning: &str) -> io::Result<()> {
        self.lines.flush()?;
        output::warning(warning);
        Ok(())
    }
}
