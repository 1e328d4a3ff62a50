//! fedmesh as a simulator uses it: the blocking pipe API, with default settings.

use std::io;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use fedmesh_pipes::security::Identity;
use fedmesh_pipes::{Delivery, Event, Options, Priority, Topic, blocking};
use serde::{Deserialize, Serialize};

use super::channel::Channel;
use super::workload::Terms;

/// Where and as whom a federate joins. Each receives on the topic of its own name.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Membership {
    pub(super) url: String,
    pub(super) federation: String,
    pub(super) name: String,
    pub(super) partner: String,
    /// With one, the federate says hello with the certificate's name.
    pub(super) identity: Option<PathBuf>,
}

pub(super) struct Federate {
    pipe: blocking::Connection,
    partner: Topic,
    delivery: Delivery,
    patience: Duration,
}

impl Federate {
    /// Returns once the partner's messages would reach us.
    pub(super) fn join(membership: &Membership, terms: Terms) -> io::Result<Self> {
        let Membership { url, federation, name, partner, identity } = membership;
        let options =
            match identity.as_ref().map(Identity::load).transpose().map_err(io::Error::other)? {
                Some(identity) => Options::new(identity.holder().name()).identity(identity),
                None => Options::new(name),
            };
        let options = options.federation(federation).patience(terms.patience);
        let pipe = options.connect_blocking(url).map_err(io::Error::other)?;
        pipe.subscribe(Topic::new(name), 0).and_then(|()| pipe.sync()).map_err(io::Error::other)?;
        let delivery = if terms.is_best_effort {
            Delivery::BestEffort(Priority::Normal)
        } else {
            Delivery::Reliable
        };
        Ok(Self { pipe, partner: Topic::new(partner), delivery, patience: terms.wait() })
    }
}

impl Channel for Federate {
    #[inline]
    fn send(&mut self, payload: &[u8]) -> io::Result<()> {
        self.pipe.send_as(self.delivery, self.partner.cell(0), payload).map_err(io::Error::other)
    }

    fn send_reliably(&mut self, payload: &[u8]) -> io::Result<()> {
        self.pipe.send(self.partner.cell(0), payload).map_err(io::Error::other)
    }

    /// The pipe API bundles by itself, and needs no hint.
    #[inline]
    fn end_batch(&mut self) -> io::Result<()> {
        Ok(())
    }

    #[inline]
    fn recv<T>(&mut self, read: impl FnOnce(&[u8]) -> T) -> io::Result<Option<T>> {
        let (mut left, mut first_news) = (self.patience, None);
        loop {
            match self.pipe.recv_timeout(left).map_err(io::Error::other)? {
                Some(Event::Message(message)) => return Ok(Some(read(message.payload()))),
                Some(Event::Disconnected(closure)) => {
                    return Err(io::Error::other(format!("its link broke: {closure}")));
                }
                // Others may come and go for ever, and must not keep us waiting that long.
                Some(_) => {
                    let waited = first_news.get_or_insert_with(Instant::now).elapsed();
                    left = self.patience.saturating_sub(waited);
                }
                None => return Ok(None),
            }
        }
    }
}
