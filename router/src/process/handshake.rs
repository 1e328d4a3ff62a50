//! The tasks that accept and dial connections. Each one reads the peer's hello, and then passes the
//! connection to the event loop. A dialling task sends this router's hello first. On an accepted
//! connection, the link sends that hello once the peer is admitted.

use std::future::poll_fn;
use std::sync::Arc;
use std::time::Duration;

use fedmesh_pipes::port::{Port, with_hello_timeout};
use fedmesh_pipes::transport::{Listener, Opening, Pipe, Transports};
use fedmesh_pipes::{Closure, Limits, Reason};
use fedmesh_proto::{Because, Hello, refusal};
use tokio::sync::{Semaphore, oneshot};

use super::command::{Command, CommandSender, NewLink};
use crate::node::{Dial, DialId, Handshake};

/// Each listener allows as many handshakes at once as the limit on clients, or this many if that
/// limit is lower.
const MIN_CONCURRENT_HANDSHAKES: usize = 1024;
/// How long to pause after `accept` fails, which usually means that file descriptors have run out.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// The parts of the plan that a handshake needs.
#[derive(Clone, Copy, Debug)]
pub(super) struct HandshakeRules {
    pub(super) limits: Limits,
    pub(super) is_secured: bool,
}

impl HandshakeRules {
    fn check(self, port: &Port) -> Result<(), Closure> {
        if self.is_secured && port.pipe().holder().is_none() {
            return Err(Reason::Refused.because(
                "the router is secured, and takes no link without a certificate. Make one with \
                 `fedmesh certs FILE --federate NAME`, pass it as --identity, and use tls:// or quic://",
            ));
        }
        Ok(())
    }
}

/// Accepts pipes, and starts a handshake task for each, until the event loop aborts this task.
/// Handshakes that have already started are not aborted with it.
pub(super) async fn accept(
    mut listener: Box<dyn Listener>,
    rules: HandshakeRules,
    commands: CommandSender,
) {
    let limits = rules.limits;
    let permits = Arc::new(Semaphore::new(limits.clients.max(MIN_CONCURRENT_HANDSHAKES)));
    let mut was_failing = false;
    while let Ok(permit) = Arc::clone(&permits).acquire_owned().await {
        match poll_fn(|cx| listener.poll_accept(cx)).await {
            Ok(opening) => {
                was_failing = false;
                let accepting = accept_one(opening, rules, commands.clone());
                // The tuple makes the task hold its permit until the handshake ends.
                tokio::spawn(async move { (accepting.await, permit) });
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

async fn accept_one(
    opening: Opening<Box<dyn Pipe>>,
    rules: HandshakeRules,
    commands: CommandSender,
) {
    let limit = rules.limits.hello_within;
    let mut port = match with_hello_timeout(limit, Port::open(opening)).await {
        Ok(port) => port,
        Err(closure) if closure.reason == Reason::Lost => {
            return tracing::debug!("{}", closure.detail);
        }
        Err(closure) => return tracing::warn!("turned a connection away: {closure}"),
    };
    let address = port.pipe().peer();
    let refused = match with_hello_timeout(limit, async {
        rules.check(&port)?;
        port.read_hello().await
    })
    .await
    {
        Ok(hello) => request_admission(port, hello, None, &commands).await,
        Err(closure) => Some((port, closure)),
    };
    match refused {
        // Load balancers' health checks connect and disconnect all the time, so this is not worth a
        // warning.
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

/// Passes a connection to the event loop. If the peer is refused, returns the port and the reason.
async fn request_admission(
    port: Port,
    hello: Hello,
    dialled: Option<DialId>,
    commands: &CommandSender,
) -> Option<(Port, Closure)> {
    let handshake = Handshake { hello, address: port.pipe().peer(), dialled };
    let (on_refusal, refused) = oneshot::channel();
    commands.send(Command::Admit(Box::new(NewLink { port, handshake, on_refusal }))).ok()?;
    refused.await.ok()
}

/// Makes one attempt to dial a planned link.
pub(super) async fn dial(
    dial: Dial,
    rules: HandshakeRules,
    transports: Transports,
    commands: CommandSender,
) {
    if !dial.pause.is_zero() {
        tokio::time::sleep(dial.pause).await;
    }
    let attempt = async {
        let handshake = Port::dial(&transports, &dial.url, &dial.hello);
        let (port, hello) = with_hello_timeout(rules.limits.hello_within, handshake).await?;
        rules.check(&port)?;
        request_admission(port, hello, Some(dial.id), &commands)
            .await
            .map_or(Ok(()), |(_, fault)| Err(fault))
    };
    if let Err(fault) = attempt.await {
        _ = commands.send(Command::DialFailed(dial.id, fault));
    }
}
