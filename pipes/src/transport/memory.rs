//! `mem://name`: pipes within one process.

use std::collections::BTreeMap;
use std::future::ready;
use std::io;
use std::task::{Context, Poll};

use fedmesh_proto::BUNDLE_BYTES;
use parking_lot::Mutex;
use tokio::io::DuplexStream;
use tokio::sync::mpsc;

use super::{Listener, Opening, Pipe, Stream, Transport};
use crate::{Url, UrlError};

/// The most pipes that can wait for a listener to accept them.
const BACKLOG: usize = 1024;

/// The listeners of this process, by name.
static LISTENERS: Mutex<BTreeMap<String, mpsc::Sender<DuplexStream>>> = Mutex::new(BTreeMap::new());

pub(super) struct Memory;

impl Transport for Memory {
    fn check(&self, _: &Url) -> Result<(), UrlError> {
        Ok(())
    }

    fn dial(&self, url: Url) -> Opening<Box<dyn Pipe>> {
        let listener = LISTENERS.lock().get(url.authority()).cloned();
        Box::pin(async move {
            let (ours, theirs) = tokio::io::duplex(BUNDLE_BYTES);
            match listener {
                Some(listener) if listener.send(theirs).await.is_ok() => Ok(pipe(ours, &url)),
                _ => Err(io::Error::new(
                    io::ErrorKind::ConnectionRefused,
                    "no router in this process listens under that name",
                )),
            }
        })
    }

    fn listen(&self, url: Url) -> Opening<Box<dyn Listener>> {
        let mut listeners = LISTENERS.lock();
        if listeners.contains_key(url.authority()) {
            return Box::pin(ready(Err(io::ErrorKind::AddrInUse.into())));
        }
        let (sender, incoming) = mpsc::channel(BACKLOG);
        listeners.insert(url.authority().to_owned(), sender);
        Box::pin(ready(Ok(Box::new(MemoryListener { url, incoming }) as _)))
    }
}

struct MemoryListener {
    url: Url,
    incoming: mpsc::Receiver<DuplexStream>,
}

impl Listener for MemoryListener {
    fn url(&self) -> Url {
        self.url.clone()
    }

    fn poll_accept(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<Opening<Box<dyn Pipe>>>> {
        self.incoming.poll_recv(cx).map(|stream| {
            let stream = stream.expect("the registry holds a sender while we listen");
            Ok(Box::pin(ready(Ok(pipe(stream, &self.url)))) as _)
        })
    }
}

impl Drop for MemoryListener {
    fn drop(&mut self) {
        LISTENERS.lock().remove(self.url.authority());
    }
}

fn pipe(stream: DuplexStream, url: &Url) -> Box<dyn Pipe> {
    Box::new(Stream::new(stream, url).unaided())
}
