//! The tasks that accept and dial pipes. Each hands the pump a peer that has said hello.

use std::future::poll_fn;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fedmesh_pipes::protocol::{Backoff, Hello, Port, greet_within, refusal};
use fedmesh_pipes::transport::{Listener, Opening, Pipe, Transports};
use fedmesh_pipes::{Closure, Limits, Reason, Url};
use tokio::sync::{Semaphore, mpsc, oneshot};

use super::pump::Order;
use crate::node::Arrival;

/// How many connections may be waiting to say hello, whatever the limit on clients.
const FEWEST_GREETINGS: usize = 1024;
/// How long to leave the backlog alone after the system refused us a descriptor.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// A peer that has said hello, on its way to the pump.
pub(super) struct Greeted {
    pub(super) port: Port,
    pub(super) arrival: Arrival,
    /// Gives the port back if the peer is refused.
    pub(super) verdict: oneshot::Sender<(Port, Closure)>,
    /// For a link that we dial: dropped when it ends.
    pub(super) life: Option<oneshot::Sender<()>>,
}

type Orders = mpsc::UnboundedSender<Order>;

/// Accepts pipes for as long as the router runs.
pub(super) async fn accept(mut listener: Box<dyn Listener>, limits: Limits, orders: Orders) {
    let greetings = Arc::new(Semaphore::new(limits.clients.max(FEWEST_GREETINGS)));
    let mut was_failing = false;
    while let Ok(permit) = Arc::clone(&greetings).acquire_owned().await {
        match poll_fn(|cx| listener.poll_accept(cx)).await {
            Ok(opening) => {
                was_failing = false;
                let greeting = greet(opening, limits.hello_within, orders.clone());
                tokio::spawn(async move { (greeting.await, permit) });
            }
            Err(error) => {
                if !std::mem::replace(&mut was_failing, true) {
                    let url = listener.url();
                    tracing::warn!(
                        "cannot accept on {url}: {error}. If files have run out, raise `ulimit -n`"
                    );
                }
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
    }
}

async fn greet(opening: Opening<Box<dyn Pipe>>, limit: Duration, orders: Orders) {
    let mut port = match greet_within(limit, async { Ok(opening.await?) }).await {
        Ok(pipe) => Port::new(pipe),
        Err(closure) => return tracing::warn!("a connection failed to open: {}", closure.detail),
    };
    let address = port.pipe().peer();
    let refused = match greet_within(limit, port.read_hello()).await {
        Ok(hello) => present(port, hello, None, None, &orders).await,
        Err(closure) => Some((port, closure)),
    };
    match refused {
        // Health checks connect and hang up all the time.
        Some((_, closure)) if closure.reason == Reason::Lost => {
            tracing::debug!("{address} hung up before saying hello");
        }
        Some((port, closure)) => {
            tracing::warn!("closed the connection from {address}: {closure}");
            port.close(refusal(closure)).await;
        }
        None => {}
    }
}

/// Hands a peer to the pump. Gives the port back, with the reason, if the peer is refused.
async fn present(
    port: Port,
    hello: Hello,
    dialled: Option<usize>,
    life: Option<oneshot::Sender<()>>,
    orders: &Orders,
) -> Option<(Port, Closure)> {
    let arrival = Arrival { hello, address: port.pipe().peer(), dialled };
    let (verdict, refused) = oneshot::channel();
    orders.send(Order::Admit(Box::new(Greeted { port, arrival, verdict, life }))).ok()?;
    refused.await.ok()
}

/// Keeps one of the plan's links up for as long as the router runs.
pub(super) struct Dialler {
    pub(super) index: usize,
    pub(super) url: Url,
    pub(super) hello: Hello,
    pub(super) limit: Duration,
    pub(super) transports: Transports,
    pub(super) orders: Orders,
}

impl Dialler {
    pub(super) async fn run(self) {
        let mut backoff = Backoff::default();
        loop {
            let began = Instant::now();
            match self.link_once().await {
                Ok(()) => backoff.note_link(began.elapsed()),
                Err(fault) => _ = self.orders.send(Order::DialFailed(self.index, fault)),
            }
            backoff.pause().await;
        }
    }

    /// Returns when the link has come and gone.
    async fn link_once(&self) -> Result<(), Closure> {
        let handshake = Port::dial(&self.transports, &self.url, &self.hello);
        let (port, hello) = greet_within(self.limit, handshake).await?;
        let (life, ended) = oneshot::channel();
        if let Some((_, closure)) =
            present(port, hello, Some(self.index), Some(life), &self.orders).await
        {
            return Err(closure);
        }
        _ = ended.await;
        Ok(())
    }
}
