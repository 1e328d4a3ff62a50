//! A process that plays one part in a run, and how it talks to its director.
//!
//! Each side says one line of JSON at a time.

use std::io::{self, Write};
use std::sync::mpsc::{self, Receiver};
use std::{process, thread};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// Why a worker cannot go on. Only its text reaches the director.
pub(crate) type Fault = Box<dyn std::error::Error>;

/// What a worker says.
#[derive(Serialize, Deserialize)]
pub(crate) enum Reply<Answer> {
    Answer(Answer),
    Progress,
    Failed(String),
}

/// The director, as a worker sees it.
pub(crate) struct Director(Receiver<String>);

impl Director {
    /// The process exits when that closes.
    pub(crate) fn on_standard_input() -> io::Result<Self> {
        let (forward, orders) = mpsc::channel();
        thread::Builder::new().name("orders".to_owned()).spawn(move || {
            for line in io::stdin().lines().map_while(Result::ok) {
                _ = forward.send(line);
            }
            process::exit(0);
        })?;
        Ok(Self(orders))
    }

    /// Waits for the next order.
    pub(crate) fn order<Order: DeserializeOwned>(&self) -> io::Result<Order> {
        Ok(serde_json::from_str(&self.0.recv().map_err(io::Error::other)?)?)
    }
}

pub(crate) fn answer(answer: &impl Serialize) -> io::Result<()> {
    reply(&Reply::Answer(answer))
}

pub(crate) fn report_progress() -> io::Result<()> {
    reply::<()>(&Reply::Progress)
}

pub(crate) fn report_failure(fault: Fault) -> io::Result<()> {
    reply::<()>(&Reply::Failed(fault.to_string()))
}

fn reply<Answer: Serialize>(reply: &Reply<Answer>) -> io::Result<()> {
    say(io::stdout().lock(), reply)
}

pub(crate) fn say(mut to: impl Write, what: &impl Serialize) -> io::Result<()> {
    let mut line = serde_json::to_vec(what)?;
    line.push(b'\n');
    to.write_all(&line)?;
    to.flush()
}
