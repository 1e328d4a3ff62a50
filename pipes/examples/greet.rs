//! `greet URL NAME PEERS`: sends a greeting, and prints the greetings of `PEERS` other federates.

use std::collections::HashSet;
use std::error::Error;
use std::process::ExitCode;
use std::time::Duration;

use fedmesh_pipes::{Event, Topic, blocking};

fn main() -> ExitCode {
    let Err(error) = greet() else { return ExitCode::SUCCESS };
    eprintln!("greet: {error}");
    ExitCode::FAILURE
}

fn greet() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [url, name, peers] = &arguments[..] else {
        return Err("usage: greet URL NAME PEERS".into());
    };
    let peers: usize = peers.parse().map_err(|_| "PEERS must be a number")?;

    let mut pipe = blocking::connect(url, name)?;
    let (greetings, greeting) = (Topic::new("greetings"), format!("hello from {name}"));
    pipe.subscribe(greetings, ..)?;
    pipe.sync()?;
    pipe.send(greetings.cell(0), greeting.as_bytes())?;

    let mut heard = HashSet::new();
    while heard.len() < peers {
        let event = pipe.recv_timeout(Duration::from_secs(30))?.ok_or("nothing came for 30 s")?;
        if let Event::Message(message) = event
            && heard.insert(message.sender())
        {
            println!("{}", String::from_utf8_lossy(message.payload()));
            // Greet again, because this peer may have subscribed after our first greeting.
            pipe.send(greetings.cell(0), greeting.as_bytes())?;
        }
    }
    Ok(pipe.close()?)
}
