//! Sends into the federation without ever waiting, since a LAN cannot be held back.

use std::collections::VecDeque;

use fedmesh_interest::{Address, Destination};
use fedmesh_pipes::{Delivery, Error, Sender};

const MOST_HELD_BYTES: usize = 32 << 20;
const OVERHEAD_BYTES: usize = size_of::<(Destination, Vec<u8>)>();

#[derive(Debug)]
pub(super) struct Outbox {
    pub(super) pipe: Sender,
    /// Reliable messages, while the pipe's queue is full or its link is down.
    held: VecDeque<(Destination, Vec<u8>)>,
    held_bytes: usize,
    /// Whether to hold them even though the pipe would take them.
    pub(super) is_paused: bool,
    /// Messages that there was no room to hold, or that the federation does not take.
    pub(super) lost: u64,
}

impl Outbox {
    pub(super) fn new(pipe: Sender) -> Self {
        Self { pipe, held: VecDeque::new(), held_bytes: 0, is_paused: false, lost: 0 }
    }

    /// An end of the connection is not reported here, as its receiving half tells of that.
    pub(super) fn send(&mut self, delivery: Delivery, address: Address<'_>, payload: &[u8]) {
        let sent = match delivery {
            Delivery::Reliable if self.is_holding() => Err(Error::Full),
            _ => self.pipe.try_send_as(delivery, address, payload),
        };
        match sent {
            Ok(()) => {}
            Err(Error::Full) if self.held_bytes < MOST_HELD_BYTES => {
                self.held_bytes += payload.len() + OVERHEAD_BYTES;
                self.held.push_back((address.into(), payload.to_vec()));
            }
            Err(_) => self.lost += 1,
        }
    }

    /// For talk between gateways, which may be what ends a pause.
    pub(super) fn tell(&mut self, address: Address<'_>, payload: &[u8]) {
        if self.pipe.try_send(address, payload).is_err() {
            self.send(Delivery::Reliable, address, payload);
        }
    }

    pub(super) fn is_holding(&self) -> bool {
        self.is_paused || !self.held.is_empty()
    }

    pub(super) fn retry(&mut self) {
        while let Some((destination, payload)) = self.held.front().filter(|_| !self.is_paused) {
            match self.pipe.try_send(destination, payload) {
                Ok(()) => {}
                Err(Error::Full) => return,
                Err(_) => self.lost += 1,
            }
            self.held_bytes -= payload.len() + OVERHEAD_BYTES;
            self.held.pop_front();
        }
    }

    /// Sends what is held, and leaves the federation.
    pub(super) async fn close(&mut self) -> Result<(), Error> {
        while let Some((destination, payload)) = self.held.pop_front() {
            let sent = self.pipe.send(&destination, &payload).await;
            sent.inspect_err(|_| self.lost += 1 + self.held.len() as u64)?;
        }
        self.pipe.close().await
    }
}
