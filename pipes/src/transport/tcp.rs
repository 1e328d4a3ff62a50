//! `tcp://host:port`: everything on one TCP stream.

use std::future::ready;
use std::io;
use std::task::{Context, Poll};

use tokio::net::{TcpListener, TcpStream};

use super::{Listener, Opening, Pipe, Stream, Transport, sockets};
use crate::Url;

pub(super) struct Tcp;

impl Transport for Tcp {
    fn dial(&self, url: Url) -> Opening<Box<dyn Pipe>> {
        Box::pin(async move { pipe(sockets::connect(&url).await?) })
    }

    fn listen(&self, url: Url) -> Opening<Box<dyn Listener>> {
        Box::pin(async move {
            let listener = sockets::listen(&url).await?;
            let url = Url::new("tcp", url.host_and_port()?.0, listener.local_addr()?.port());
            Ok(Box::new(Listening { listener, url }) as _)
        })
    }
}

struct Listening {
    listener: TcpListener,
    url: Url,
}

impl Listener for Listening {
    fn url(&self) -> Url {
        self.url.clone()
    }

    fn poll_accept(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<Opening<Box<dyn Pipe>>>> {
        self.listener.poll_accept(cx).map_ok(|(stream, _)| Box::pin(ready(pipe(stream))) as _)
    }
}

fn pipe(stream: TcpStream) -> io::Result<Box<dyn Pipe>> {
    sockets::tune(&stream)?;
    let peer = stream.peer_addr()?;
    Ok(Box::new(Stream::new(stream, peer).unaided()))
}
