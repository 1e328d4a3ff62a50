//! HTTP clients that each fetch a router's `/status` again as soon as they have the response.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use anyhow::{Result, anyhow, ensure};
use serde::{Deserialize, Serialize};

use super::Faults;
use crate::rig::process::TIMEOUT;
use crate::usage::KIB;
use crate::worker::Role;

const READ_BUFFER_BYTES: usize = 256 * KIB;

#[derive(Serialize, Deserialize)]
pub(crate) struct Pollers {
    pub(crate) address: SocketAddr,
    pub(crate) clients: usize,
}

/// Asks each client to finish its current request and stop.
#[derive(Serialize, Deserialize)]
pub(crate) struct Stop;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Totals {
    /// The responses with status 200.
    pub(crate) responses: usize,
    pub(crate) bytes: usize,
    /// Failed requests, and responses with any other status.
    pub(crate) faults: Faults,
}

impl Totals {
    pub(crate) fn merge(&mut self, other: Self) {
        self.responses += other.responses;
        self.bytes += other.bytes;
        self.faults.merge(other.faults);
    }
}

impl Role for Pollers {
    const NAME: &str = "pollers";
    type Request = Stop;
    type Reply = Totals;

    fn start(self) -> Result<impl FnMut(Stop) -> Result<Totals>> {
        let should_stop = Arc::new(AtomicBool::new(false));
        let start_client = |_| {
            let should_stop = Arc::clone(&should_stop);
            thread::spawn(move || poll(self.address, &should_stop))
        };
        let mut clients: Vec<_> = (0..self.clients).map(start_client).collect();
        Ok(move |Stop| {
            should_stop.store(true, Ordering::Relaxed);
            let mut totals = Totals::default();
            for client in clients.drain(..) {
                totals.merge(client.join().map_err(|_| anyhow!("a client panicked"))?);
            }
            Ok(totals)
        })
    }
}

fn poll(address: SocketAddr, should_stop: &AtomicBool) -> Totals {
    let mut totals = Totals::default();
    while !should_stop.load(Ordering::Relaxed) {
        match fetch_status(address) {
            Ok(bytes) => {
                totals.responses += 1;
                totals.bytes += bytes;
            }
            Err(error) => totals.faults.record(error),
        }
    }
    totals
}

/// Reads a whole response, and returns its size. The rig's `http_get` would keep and decode
/// megabytes of text, with CPU time that real pollers spend on other machines.
fn fetch_status(address: SocketAddr) -> Result<usize> {
    let mut stream = TcpStream::connect_timeout(&address, TIMEOUT)?;
    stream.set_read_timeout(Some(TIMEOUT))?;
    let request = format!("GET /status HTTP/1.1\r\nHost: {address}\r\nConnection: close\r\n\r\n");
    stream.write_all(request.as_bytes())?;
    let mut response = BufReader::with_capacity(READ_BUFFER_BYTES, stream);
    let mut status_line = String::new();
    response.read_line(&mut status_line)?;
    ensure!(status_line.starts_with("HTTP/1.1 200"), "the response was {status_line:?}");
    Ok(io::copy(&mut response, &mut io::sink())? as usize)
}
