//! Runs a [`Node`] on real pipes. One thread routes, and a second answers HTTP requests.

mod command;
mod event_loop;
mod handle;
mod handshake;
mod http;
mod listeners;
mod metrics;
mod paced_body;
mod snapshot;
mod wakers;

use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::mpsc as std_mpsc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant, SystemTime};

use fedmesh_pipes::Url;
use fedmesh_pipes::security::{Holder, Identity};
use fedmesh_pipes::transport::Transports;

use crate::node::Node;
use crate::{Plan, ReloadError, Status};
use event_loop::EventLoop;
use handle::Handle;
use listeners::{Binder, Listeners};

/// Why a router could not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    /// The address is in use, or does not belong to this machine.
    #[error("{router} cannot listen on {address}: {}", explain(cause))]
    #[non_exhaustive]
    Listen {
        /// The router's name.
        router: String,
        /// The address that the router tried to listen on.
        address: String,
        /// The operating system's error.
        cause: io::Error,
    },
    /// The router's certificate cannot be used.
    #[error("{0}. `fedmesh certs` makes the certificates of a federation")]
    Identity(String),
    /// The plan is inconsistent. Plans from `fedmesh-topology` never are.
    #[error("the plan cannot run: {0}")]
    Plan(String),
    /// The operating system could not provide a thread or a file descriptor.
    #[error("the router cannot start: {0}")]
    System(io::Error),
}

fn explain(cause: &io::Error) -> String {
    match cause.kind() {
        io::ErrorKind::AddrInUse => "address in use. Set another port or base_port.".to_owned(),
        io::ErrorKind::AddrNotAvailable => {
            "not an address of this machine. Run it on its own host, or set bind.".to_owned()
        }
        _ => cause.to_string(),
    }
}

/// Configures a router, for when the defaults of [`Server::start`] do not fit.
#[derive(Debug)]
pub struct Builder {
    plan: Plan,
    transports: Transports,
    extra_urls: Vec<Url>,
}

impl Builder {
    /// Sets the transports for the URLs in the plan and those passed to [`listen`](Self::listen).
    pub fn transports(self, transports: Transports) -> Self {
        Self { transports, ..self }
    }

    /// Listens at this URL as well as on the plan's port.
    pub fn listen(mut self, url: Url) -> Self {
        self.extra_urls.push(url);
        self
    }

    /// Starts the router on threads of its own. It is listening when this returns.
    pub fn start(mut self) -> Result<Server, StartError> {
        self.plan.check().map_err(StartError::Plan)?;
        if let Some(path) = &self.plan.identity {
            let identity = load_identity(path, &self.plan.name).map_err(StartError::Identity)?;
            self.transports = self.transports.secured(&identity);
        }
        let runtime = runtime().map_err(StartError::System)?;
        let (report, started) = std_mpsc::sync_channel(1);
        let run = move || match runtime.block_on(self.open()) {
            Ok((event_loop, server)) => {
                _ = report.send(Ok(server));
                runtime.block_on(event_loop.run());
                // Drop the remaining tasks and their sockets, without waiting for a DNS lookup that
                // is still running.
                runtime.shutdown_background();
            }
            Err(error) => _ = report.send(Err(error)),
        };
        let thread = spawn("fedmesh-router", run).map_err(StartError::System)?;
        let mut server = started.recv().map_err(|e| StartError::System(io::Error::other(e)))??;
        server.threads.push(thread);
        Ok(server)
    }

    async fn open(self) -> Result<(EventLoop, Server), StartError> {
        let mut binder = Binder::new(&self.plan, self.transports.clone());
        let Listeners { mut pipes, http, http_address } = binder.open().await?;
        for url in &self.extra_urls {
            pipes.push(binder.listen_at(url).await?);
        }
        let urls: Vec<Url> = pipes.iter().map(|listener| listener.url()).collect();
        tracing::info!(
            "router {} listens on {}, with HTTP on {http_address}",
            self.plan.name,
            urls[0]
        );

        let incarnation =
            getrandom::u64().map_err(|e| StartError::System(io::Error::other(e.to_string())))?;
        let node = Node::new(self.plan, incarnation, Instant::now());
        let (mut event_loop, handle) = EventLoop::new(node, pipes, self.transports);
        let (later_listeners, later) = tokio::sync::watch::channel(Vec::new());
        event_loop.spawn_acceptor(|admission| {
            binder.follow_name(http_address.ip(), admission, later_listeners)
        });
        let http = http::spawn(http, later, handle.clone()).map_err(StartError::System)?;
        Ok((event_loop, Server { urls, http_address, handle, threads: vec![http] }))
    }
}

/// A running router. Dropping it stops the router and discards queued messages, with only a brief
/// wait for the peers to close their pipes. [`stop`](Self::stop) delivers the messages first.
#[derive(Debug)]
pub struct Server {
    urls: Vec<Url>,
    http_address: SocketAddr,
    handle: Handle,
    threads: Vec<JoinHandle<()>>,
}

impl Server {
    /// Starts a router on threads of its own. It is listening when this returns.
    pub fn start(plan: Plan) -> Result<Self, StartError> {
        Self::builder(plan).start()
    }

    /// Returns a builder, for adding transports or listening addresses.
    pub fn builder(plan: Plan) -> Builder {
        Builder { plan, transports: Transports::default(), extra_urls: Vec::new() }
    }

    /// Returns the URL for federates to connect to.
    pub fn url(&self) -> Url {
        self.urls[0].clone()
    }

    /// Returns every URL at which the router accepts pipes.
    pub fn urls(&self) -> &[Url] {
        &self.urls
    }

    /// Returns the address on which the router's HTTP server started.
    pub fn http_address(&self) -> SocketAddr {
        self.http_address
    }

    /// Returns the router's status, as at `/status` but without CPU time and memory. The status is
    /// empty if the router is no longer running, or does not answer within 10 s.
    pub fn status(&self) -> Status {
        self.handle.status_blocking().unwrap_or_default()
    }

    /// Disconnects every federate of this name, and tells each why. Returns how many there were, or
    /// `None` if the router is no longer running, or does not answer within 10 s.
    pub fn evict(&self, name: &str) -> Option<usize> {
        let name = name.to_owned();
        self.handle.call_blocking(move |node| node.evict(&name))
    }

    /// Waits until every planned link, apart from the unused link of a standby pair, is up and has
    /// exchanged interest. Returns false if `timeout` passes first.
    pub fn wait_ready(&self, timeout: Duration) -> bool {
        self.handle.wait_ready(timeout)
    }

    /// Returns true if the router is still running.
    pub fn is_running(&self) -> bool {
        self.threads.iter().all(|thread| !thread.is_finished())
    }

    /// Changes to another plan. The federates stay attached, and the links that are in both plans
    /// stay up unless they become unused standbys. Messages that are queued for a link that closes
    /// are lost. After an error, the router keeps its current plan.
    pub fn reload(&self, plan: Plan) -> Result<(), ReloadError> {
        self.handle.reload(plan)
    }

    /// Stops accepting data from the attached federates, and stops listening for new connections,
    /// but keeps forwarding. To stop a whole network without loss, call this on every router, wait
    /// until the traffic has ended, and then call [`stop`](Self::stop).
    pub fn shut_out_federates(&self) {
        self.handle.shut_out_federates();
    }

    /// Stops accepting data, delivers the queued messages, closes every link, and frees the ports.
    /// Data from other routers is still accepted for the first second. It waits up to 30 s for slow
    /// clients, but gives up once no client has made progress for 1.5 times the `stall` limit.
    pub fn stop(mut self) {
        self.handle.drain();
        self.threads.drain(..).for_each(|thread| _ = thread.join());
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.handle.stop();
        self.threads.drain(..).for_each(|thread| _ = thread.join());
    }
}

fn load_identity(path: &Path, router: &str) -> Result<Identity, String> {
    let identity = Identity::load(path).map_err(|error| error.to_string())?;
    let (path, holder) = (path.display(), identity.holder());
    if *holder != Holder::router(router) {
        return Err(format!("{path} is the certificate of {holder}, not of router {router}"));
    }
    // Only warn, because the certificate can be renewed while the router runs.
    if identity.expires() < SystemTime::now() {
        tracing::warn!("the certificate {path} has expired. Renew it with `fedmesh certs`");
    }
    Ok(identity)
}

fn runtime() -> io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()
}

fn spawn(name: &str, run: impl FnOnce() + Send + 'static) -> io::Result<JoinHandle<()>> {
    std::thread::Builder::new().name(name.to_owned()).spawn(run)
}
