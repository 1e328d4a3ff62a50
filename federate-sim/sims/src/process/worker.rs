//! The worker's side of the protocol with its controller.
//!
//! Every message, in either direction, is one line of JSON.

use std::io::{self, Write};
use std::sync::mpsc::{self, Receiver};
use std::{process, thread};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// An error that ends a worker's run. Only its text reaches the controller.
pub(crate) type WorkerError = Box<dyn std::error::Error>;

/// A message from a worker to its controller.
#[derive(Serialize, Deserialize)]
pub(crate) enum Reply<Response> {
    Response(Response),
    Progress,
    Failed(String),
}

/// A worker's connection to its controller.
pub(crate) struct Controller(Receiver<String>);

impl Controller {
    /// Starts a thread that reads requests from standard input, and that exits the process when
    /// standard input closes.
    pub(crate) fn from_standard_input() -> io::Result<Self> {
        let (forward, requests) = mpsc::channel();
        thread::Builder::new().name("requests".to_owned()).spawn(move || {
            for line in io::stdin().lines().map_while(Result::ok) {
                _ = forward.send(line);
            }
            process::exit(0);
        })?;
        Ok(Self(requests))
    }

    /// Waits for the next request.
    pub(crate) fn next_request<Request: DeserializeOwned>(&self) -> io::Result<Request> {
        Ok(serde_json::from_str(&self.0.recv().map_err(io::Error::other)?)?)
    }
}

pub(crate) fn respond(response: &impl Serialize) -> io::Result<()> {
    reply(&Reply::Response(response))
}

pub(crate) fn report_progress() -> io::Result<()> {
    reply::<()>(&Reply::Progress)
}

pub(crate) fn report_failure(error: WorkerError) -> io::Result<()> {
    reply::<()>(&Reply::Failed(error.to_string()))
}

fn reply<Response: Serialize>(reply: &Reply<Response>) -> io::Result<()> {
    write_line(io::stdout().lock(), reply)
}

pub(crate) fn write_line(mut output: impl Write, message: &impl Serialize) -> io::Result<()> {
    let mut line = serde_json::to_vec(message)?;
    line.push(b'\n');
    output.write_all(&line)?;
    output.flush()
}
