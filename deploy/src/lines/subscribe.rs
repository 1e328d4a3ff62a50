//! Prints each message that arrives as a line of standard output.

use std::collections::HashMap;
use std::io::{self, BufWriter, StdoutLock, Write};
use std::time::Duration;

use anyhow::Result;
use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Event, FederateId, Message, Reason, Region};

use crate::output::{self, OutputError};

const BUFFER_BYTES: usize = 64 * 1024;
/// Output is flushed and drops are reported whenever the subscriber is idle, and also after this
/// many messages. A subscriber that is dropping messages may never be idle.
const FLUSH_EVERY_MESSAGES: u64 = 4096;
/// How often an idle subscriber checks that its standard output still has a reader.
const READER_CHECK_INTERVAL: Duration = Duration::from_millis(250);

/// Prints the payload of each message, until `count` have been printed. If `region` is given, skips
/// messages that were sent to a region that does not overlap it. `pipe` must have been opened with
/// [`Presence::Senders`](fedmesh_pipes::Presence::Senders).
pub(crate) fn print_messages(
    pipe: &mut Connection,
    region: Option<Region>,
    count: Option<u64>,
) -> Result<()> {
    let mut printer = Printer::new();
    while Some(printer.printed) != count {
        let event = match pipe.try_recv()? {
            Some(event) => event,
            None => {
                printer.flush(pipe)?;
                next_event(pipe)?
            }
        };
        if let (Event::Message(message), Some(region)) = (&event, &region)
            && is_outside(message, region)
        {
            printer.skip(message);
            continue;
        }
        printer.print(event).map_err(OutputError)?;
        if printer.printed.is_multiple_of(FLUSH_EVERY_MESSAGES) {
            printer.flush(pipe)?;
        }
    }
    Ok(printer.flush(pipe)?)
}

/// Waits for an event, and fails if the reader of standard output, such as `head`, goes away. On a
/// quiet topic there would be no failed write to show that.
fn next_event(pipe: &mut Connection) -> Result<Event> {
    loop {
        match pipe.recv_timeout(READER_CHECK_INTERVAL)? {
            Some(event) => return Ok(event),
            None => output::check_reader()?,
        }
    }
}

/// Returns true if `message` was sent to a region that does not overlap `region`, or that cannot be
/// decoded in the same routing space. Routers filter only by cell, so such messages can arrive. A
/// message sent to a plain cell has no region, and is never skipped.
fn is_outside(message: &Message, region: &Region) -> bool {
    let address = message.address();
    !address.region_bytes().is_empty()
        && !region.space().region_of(address).is_some_and(|sent_to| sent_to.overlaps(region))
}

/// Prints payloads, and warns at each point where messages may be missing.
struct Printer {
    lines: BufWriter<StdoutLock<'static>>,
    printed: u64,
    /// The number of dropped best-effort messages that have been reported so far.
    dropped: u64,
    /// The senders whose messages have arrived. The value is true if any of those was printed, and
    /// false if all were skipped.
    senders: HashMap<FederateId, bool>,
}

impl Printer {
    fn new() -> Self {
        let lines = BufWriter::with_capacity(BUFFER_BYTES, io::stdout().lock());
        Self { lines, printed: 0, dropped: 0, senders: HashMap::new() }
    }

    fn skip(&mut self, message: &Message) {
        self.senders.entry(message.sender()).or_insert(false);
    }

    fn print(&mut self, event: Event) -> io::Result<()> {
        match event {
            Event::Message(message) => {
                self.senders.insert(message.sender(), true);
                self.printed += 1;
                self.lines.write_all(message.payload())?;
                self.lines.write_all(b"\n")
            }
            Event::Left(federate, reason) => {
                // Only senders are reported, so one with no message here has lost its first. A
                // sender that has stayed outside the region causes no warning, unless the reason is
                // `Limit`, which is how a discarded reliable message is reported.
                let is_of_interest = self.senders.remove(&federate.id()).unwrap_or(true);
                if reason == Reason::Limit || is_of_interest && reason != Reason::Done {
                    self.warn(&format!("{federate} left ({reason}): messages may be missing"))?;
                }
                Ok(())
            }
            // `Done` means that this process closed the connection itself.
            Event::Disconnected(closure) if closure.reason != Reason::Done => {
                self.warn(&format!("lost the router ({closure}): messages may be missing"))
            }
            _ => Ok(()),
        }
    }

    /// Flushes the output, and warns of any best-effort messages dropped since the last call.
    fn flush(&mut self, pipe: &Connection) -> Result<(), OutputError> {
        let dropped = pipe.statistics().best_effort_dropped - self.dropped;
        self.dropped += dropped;
        let shown = match dropped {
            0 => self.lines.flush(),
            _ => self.warn(&format!("{dropped} best-effort messages dropped: the network lost them, or output is too slow")),
        };
        shown.map_err(OutputError)
    }

    /// Prints a warning. Flushes first, so that on a terminal the warning appears where the gap is.
    fn warn(&mut self, warning: &str) -> io::Result<()> {
        self.lines.flush()?;
        output::warning(warning);
        Ok(())
    }
}
