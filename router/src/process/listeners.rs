//! Opens the router's ports, and opens them again if the name that it binds moves to a new address.

use std::collections::VecDeque;
use std::io;
use std::net::{IpAddr, SocketAddr, TcpListener, UdpSocket};
use std::time::Duration;

use fedmesh_pipes::Url;
use fedmesh_pipes::transport::{Listener, Transports};
use tokio::sync::watch;
use tokio::task::JoinSet;

use super::StartError;
use super::command::CommandSender;
use super::handshake::{self, HandshakeRules};
use crate::Plan;

/// How many times a router with port 0 tries to find two adjacent free ports.
const PORT_ATTEMPTS: usize = 64;
/// How often the name that a router binds is looked up.
const LOOKUP_INTERVAL: Duration = Duration::from_secs(2);
/// A router keeps listening on this many of its addresses, because peers may have an old one cached.
const MAX_ADDRESSES: usize = 4;

/// Everything that is needed to open a router's ports.
pub(super) struct Binder {
    router: String,
    bind: String,
    port: u16,
    transports: Transports,
}

/// The open ports on one address.
pub(super) struct Listeners {
    pub(super) pipes: Vec<Box<dyn Listener>>,
    pub(super) http: TcpListener,
    pub(super) http_address: SocketAddr,
}

impl Binder {
    pub(super) fn new(plan: &Plan, transports: Transports) -> Self {
        Self { router: plan.name.clone(), bind: plan.bind.clone(), port: plan.port, transports }
    }

    /// Opens the plan's ports. If its port is 0, chooses a pair, and keeps that choice.
    pub(super) async fn open(&mut self) -> Result<Listeners, StartError> {
        let mut attempts_left = if self.port == 0 { PORT_ATTEMPTS } else { 1 };
        let listeners = loop {
            attempts_left -= 1;
            match self.open_once().await {
                Err(StartError::Listen { .. }) if attempts_left > 0 => {}
                result => break result?,
            }
        };
        self.port = listeners.http_address.port() - 1;
        Ok(listeners)
    }

    async fn open_once(&self) -> Result<Listeners, StartError> {
        let tcp = self.listen_at(&Url::new("tcp", &self.bind, self.port)).await?;
        let port = tcp.url().host_and_port().map_or(0, |(_, port)| port);
        let quic = self.listen_at(&Url::new("quic", &self.bind, port)).await?;
        let port = port.saturating_add(1);
        let failed = |cause| self.cannot_listen(&Url::new("http", &self.bind, port), cause);
        let addresses = tokio::net::lookup_host((&*self.bind, port)).await.map_err(failed)?;
        let http = TcpListener::bind(&*Vec::from_iter(addresses)).map_err(failed)?;
        http.set_nonblocking(true).map_err(failed)?;
        let http_address = http.local_addr().map_err(failed)?;
        Ok(Listeners { pipes: vec![tcp, quic], http, http_address })
    }

    pub(super) async fn listen_at(&self, url: &Url) -> Result<Box<dyn Listener>, StartError> {
        let listening = async { self.transports.get(url)?.listen(url.clone()).await };
        listening.await.map_err(|cause| self.cannot_listen(url, cause))
    }

    fn cannot_listen(&self, url: &Url, cause: io::Error) -> StartError {
        let (router, address) = (self.router.clone(), url.authority().to_owned());
        StartError::Listen { router, address, cause }
    }

    /// Runs for as long as the router accepts connections. Whenever the bound name no longer leads
    /// to an address that the router listens on, opens the ports again. `first` is the address that
    /// the router started on, and `http` passes the HTTP listeners of later ones to their thread.
    pub(super) async fn follow_name(
        self,
        first: IpAddr,
        (rules, commands): (HandshakeRules, CommandSender),
        http: watch::Sender<Vec<TcpListener>>,
    ) {
        let is_address = self.bind.parse::<IpAddr>().is_ok() || self.bind.contains('%');
        if is_address || self.bind == "localhost" {
            return;
        }
        let (mut later, mut last_fault) = (VecDeque::<(IpAddr, JoinSet<()>)>::new(), None);
        loop {
            tokio::time::sleep(LOOKUP_INTERVAL).await;
            // A failed lookup says nothing about where the name points.
            let Ok(mut found) = tokio::net::lookup_host((&*self.bind, 0)).await else { continue };
            let is_bound = |ip| ip == first || later.iter().any(|(bound, _)| *bound == ip);
            if found.any(|address| is_bound(address.ip()) && UdpSocket::bind(address).is_ok()) {
                last_fault = None;
                continue;
            }
            match self.open_once().await {
                Ok(Listeners { pipes, http: listener, http_address }) => {
                    let address = http_address.ip();
                    tracing::warn!("{} has moved, so the router listens on {address}", self.bind);
                    let accept = |pipe| handshake::accept(pipe, rules, commands.clone());
                    later.push_back((address, pipes.into_iter().map(accept).collect()));
                    http.send_modify(|listeners| listeners.push(listener));
                    if later.len() >= MAX_ADDRESSES {
                        later.pop_front();
                        http.send_modify(|listeners| drop(listeners.remove(0)));
                    }
                }
                Err(error) => {
                    let fault = Some(error.to_string());
                    if std::mem::replace(&mut last_fault, fault) != last_fault {
                        tracing::warn!("{} has moved, and {error}", self.bind);
                    }
                }
            }
        }
    }
}
