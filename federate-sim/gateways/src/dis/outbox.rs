//! Sends into the federation without blocking, because a UDP LAN has no back-pressure. Only
//! `Outbox::close` waits.

use std::collections::VecDeque;

use fedmesh_interest::{Address, Destination};
use fedmesh_pipes::{Delivery, Error, Sender};

const MAX_HELD_BYTES: usize = 32 << 20;
const OVERHEAD_BYTES: usize = size_of::<(Destination, Vec<u8>)>();

#[derive(Debug)]
pub(super) struct Outbox {
    pipe: Sender,
    /// Reliable messages that wait because the pipe's queue is full, its link is down, or the
    /// outbox is paused.
    held: VecDeque<(Destination, Vec<u8>)>,
    held_bytes: usize,
    /// True if reliable messages are held even when the pipe would accept them.
    is_paused: bool,
    /// The number of messages that did not fit in `held`, or that the pipe rejected.
    lost: u64,
}

impl Outbox {
    pub(super) fn new(pipe: Sender) -> Self {
        Self { pipe, held: VecDeque::new(), held_bytes: 0, is_paused: false, lost: 0 }
    }

    /// Sends a message without blocking. A reliable message that cannot be sent yet is held for
    /// `retry`, or counted as lost if too much is already held. A closed connection is not reported
    /// here, because the receiving half reports it.
    pub(super) fn send(&mut self, delivery: Delivery, address: Address<'_>, payload: &[u8]) {
        let sent = match delivery {
            Delivery::Reliable if self.is_holding() => Err(Error::Full),
            _ => self.pipe.try_send_as(delivery, address, payload),
        };
        match sent {
            Ok(()) => {}
            Err(Error::Full) if self.held_bytes < MAX_HELD_BYTES => {
                self.held_bytes += payload.len() + OVERHEAD_BYTES;
                self.held.push_back((address.into(), payload.to_vec()));
            }
            Err(_) => self.lost += 1,
        }
    }

    /// Sends a control message to other gateways. The message is sent even while the outbox is
    /// paused, because a paused gateway resumes when it receives the other gateways' control
    /// messages. A message that the pipe refuses is held like any reliable message.
    pub(super) fn send_control(&mut self, address: Address<'_>, payload: &[u8]) {
        if self.pipe.try_send(address, payload).is_err() {
            self.send(Delivery::Reliable, address, payload);
        }
    }

    pub(super) fn pipe(&self) -> &Sender {
        &self.pipe
    }

    pub(super) fn lost(&self) -> u64 {
        self.lost
    }

    pub(super) fn set_paused(&mut self, is_paused: bool) {
        self.is_paused = is_paused;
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

    /// Sends the held messages, then leaves the federation.
    pub(super) async fn close(&mut self) -> Result<(), Error> {
        while let Some((destination, payload)) = self.held.pop_front() {
            let sent = self.pipe.send(&destination, &payload).await;
            sent.inspect_err(|_| self.lost += 1 + self.held.len() as u64)?;
        }
        self.pipe.close().await
    }
}
