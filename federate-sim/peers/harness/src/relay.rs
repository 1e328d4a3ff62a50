//! The worker for the floor, a baseline that only copies bytes. It uses the relay and clients of
//! the `fedmesh rtiperf` benchmark. For several receivers, it uses a fan-out relay of its own.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};

use anyhow::{Context, Result};

use crate::channel::Channel;
use crate::{Client, Job, Role, TIMEOUT, floor, run_role, worker};

/// The fan-out buffer's size. It is small enough to stay in the CPU cache while it is written to
/// every sink.
const FAN_OUT_BYTES: usize = 256 * 1024;

/// Runs `job` as the byte-copying relay if its role is `Router`, and otherwise as a client of that
/// relay.
pub fn work(job: &Job) -> Result<()> {
    match job.role {
        Role::Router { receivers: 1 } => {
            let relay = floor::Relay::listen()?;
            worker::listening(&relay.address()?.to_string())?;
            Ok(relay.run()?)
        }
        Role::Router { receivers } => fan_out(receivers),
        _ => run_role(floor::Client::connect(job.address.parse()?, job.load.size, TIMEOUT)?, job),
    }
}

/// Accepts `sinks` clients and then a source, and copies the source's bytes to every sink.
fn fan_out(sinks: usize) -> Result<()> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    worker::listening(&listener.local_addr()?.to_string())?;
    let mut sinks: Vec<TcpStream> = listener.incoming().take(sinks).collect::<Result<_, _>>()?;
    sinks.iter().try_for_each(|sink| sink.set_nodelay(true))?;
    let ((mut source, _), mut buffer) = (listener.accept()?, vec![0; FAN_OUT_BYTES]);
    while let len @ 1.. = source.read(&mut buffer)? {
        sinks.iter_mut().try_for_each(|sink| sink.write_all(&buffer[..len]))?;
    }
    Ok(())
}

/// The relay only copies bytes, so cells are ignored and a client receives everything that its
/// partner sends.
impl Client for floor::Client {
    fn subscribe(&mut self, _: u32) -> Result<()> {
        Ok(())
    }

    fn sync(&mut self) -> Result<()> {
        Ok(())
    }

    #[inline]
    fn send(&mut self, _: u32, payload: &[u8]) -> Result<()> {
        Ok(Channel::send(self, payload)?)
    }

    fn send_now(&mut self, _: u32, payload: &[u8]) -> Result<()> {
        Channel::send(self, payload)?;
        Ok(self.end_batch()?)
    }

    #[inline]
    fn recv(&mut self, read: impl FnOnce(&[u8])) -> Result<()> {
        Channel::recv(self, read)?.context("the relay fell silent")
    }
}
