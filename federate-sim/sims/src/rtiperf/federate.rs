//! fedmesh as a simulator uses it: the blocking pipe API, reliable class, default settings.

use std::io;
use std::time::{Duration, Instant};

use fedmesh_pipes::{Event, Options, Topic, blocking};
use serde::{Deserialize, Serialize};

use super::channel::Channel;

/// Where and as whom a federate joins. Each receives on the topic of its own name.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Membership {
    pub(super) url: String,
    pub(super) federation: String,
    pub(super) name: String,
    pub(super) partner: String,
}

pub(super) struct Federate {
    pipe: blocking::Connection,
    partner: Topic,
    patience: Duration,
}

impl Federate {
    /// Returns once the partner's messages would reach us.
    pub(super) fn join(membership: &Membership, patience: Duration) -> io::Result<Self> {
        let Membership { url, federation, name, partner } = membership;
        let options = Options::new(name).federation(federation).patience(patience);
        let pipe = options.connect_blocking(url).map_err(io::Error::other)?;
        pipe.subscribe(Topic::new(name), 0).and_then(|()| pipe.sync()).map_err(io::Error::other)?;
        Ok(Self { pipe, partner: Topic::new(partner), patience })
    }
}

impl Channel for Federate {
    #[inline]
    fn send(&mut self, payload: &[u8]) -> io::Result<()> {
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
