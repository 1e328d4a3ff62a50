//! The channel through fedmesh. It uses the blocking pipe API as a simulator would, with default
//! settings except that it is told only of its senders' presence.

use std::io;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use fedmesh_pipes::security::Identity;
use fedmesh_pipes::{Delivery, Event, Options, Presence, Priority, Topic, blocking};
use serde::{Deserialize, Serialize};

use super::channel::Channel;
use super::workload::ChannelOptions;

/// The router and the name with which a federate joins. A federate receives on the topic `name`,
/// and sends on the topic `partner`.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct JoinOptions {
    pub(super) url: String,
    pub(super) federation: String,
    pub(super) name: String,
    pub(super) partner: String,
    /// A certificate and key. If present, the federate joins under the certificate's name, but
    /// still receives on the topic `name`.
    pub(super) identity: Option<PathBuf>,
}

pub(super) struct FedmeshChannel {
    pipe: blocking::Connection,
    partner: Topic,
    delivery: Delivery,
    timeout: Duration,
}

impl FedmeshChannel {
    /// Joins the federation, and returns once the subscription to the partner's messages is in
    /// force.
    pub(super) fn join(
        join_options: &JoinOptions,
        channel_options: ChannelOptions,
    ) -> io::Result<Self> {
        let JoinOptions { url, federation, name, partner, identity } = join_options;
        let options =
            match identity.as_ref().map(Identity::load).transpose().map_err(io::Error::other)? {
                Some(identity) => Options::new(identity.holder().name()).identity(identity),
                None => Options::new(name),
            };
        let options = options.federation(federation).patience(channel_options.timeout);
        let pipe =
            options.presence(Presence::Senders).connect_blocking(url).map_err(io::Error::other)?;
        pipe.subscribe(Topic::new(name), 0).and_then(|()| pipe.sync()).map_err(io::Error::other)?;
        let delivery = if channel_options.is_best_effort {
            Delivery::BestEffort(Priority::Normal)
        } else {
            Delivery::Reliable
        };
        Ok(Self {
            pipe,
            partner: Topic::new(partner),
            delivery,
            timeout: channel_options.attempt_timeout(),
        })
    }
}

impl Channel for FedmeshChannel {
    #[inline]
    fn send(&mut self, payload: &[u8]) -> io::Result<()> {
        self.pipe.send_as(self.delivery, self.partner.cell(0), payload).map_err(io::Error::other)
    }

    fn send_reliably(&mut self, payload: &[u8]) -> io::Result<()> {
        self.pipe.send(self.partner.cell(0), payload).map_err(io::Error::other)
    }

    /// Does nothing, because the pipe API bundles and flushes messages by itself.
    #[inline]
    fn end_batch(&mut self) -> io::Result<()> {
        Ok(())
    }

    #[inline]
    fn recv<T>(&mut self, read: impl FnOnce(&[u8]) -> T) -> io::Result<Option<T>> {
        let (mut remaining, mut first_other_event) = (self.timeout, None);
        loop {
            match self.pipe.recv_timeout(remaining).map_err(io::Error::other)? {
                Some(Event::Message(message)) => return Ok(Some(read(message.payload()))),
                Some(Event::Disconnected(closure)) => {
                    return Err(io::Error::other(format!("its link broke: {closure}")));
                }
                // Other federates may join and leave indefinitely. Those events must not keep
                // restarting the timeout.
                Some(_) => {
                    let waited = first_other_event.get_or_insert_with(Instant::now).elapsed();
                    remaining = self.timeout.saturating_sub(waited);
                }
                None => return Ok(None),
            }
        }
    }
}
