//! Every built-in pipe passes the conformance suite, and a faulty pipe fails it.

use std::io::{self, IoSlice};
use std::task::{Context, Poll};

use fedmesh_pipes::Url;
use fedmesh_pipes::transport::{BytesMut, Channel, Listener, Opening, Pipe, Transport, Transports};
use fedmesh_router::conformance::Suite;

fn on_loopback(scheme: &'static str) -> Suite {
    Suite::new(Transports::default(), move || format!("{scheme}://127.0.0.1:0"))
}

fn in_memory(transports: Transports) -> Suite {
    Suite::new(transports, || format!("mem://{}", fastrand::u64(..)))
}

#[test]
fn memory_conforms() {
    in_memory(Transports::default()).run().unwrap();
}

#[test]
fn tcp_conforms() {
    on_loopback("tcp").run().unwrap();
}

#[test]
fn tls_conforms() {
    let certificates = tempfile::tempdir().unwrap();
    on_loopback("tls").secured(certificates.path()).run().unwrap();
}

#[test]
fn udp_conforms() {
    on_loopback("udp").run().unwrap();
}

#[test]
fn open_quic_conforms() {
    on_loopback("quic").run().unwrap();
}

#[test]
fn secured_quic_conforms() {
    let certificates = tempfile::tempdir().unwrap();
    on_loopback("quic").secured(certificates.path()).run().unwrap();
}

/// The memory transport, with one bit flipped in the payloads that a router reads.
struct FaultyTransport;
struct FaultyPipe(Box<dyn Pipe>);

impl Transport for FaultyTransport {
    fn check(&self, _: &Url) -> Result<(), fedmesh_pipes::UrlError> {
        Ok(())
    }

    fn dial(&self, url: Url) -> Opening<Box<dyn Pipe>> {
        Transports::default().get(&url).unwrap().dial(url.clone())
    }

    fn listen(&self, url: Url) -> Opening<Box<dyn Listener>> {
        let listening = Transports::default().get(&url).unwrap().listen(url.clone());
        Box::pin(async { Ok(Box::new(FaultyListener(listening.await?)) as _) })
    }
}

struct FaultyListener(Box<dyn Listener>);

impl Listener for FaultyListener {
    fn url(&self) -> Url {
        self.0.url()
    }

    fn poll_accept(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<Opening<Box<dyn Pipe>>>> {
        let wrap_in_faulty_pipe = |opening: Opening<_>| -> Opening<Box<dyn Pipe>> {
            Box::pin(async { Ok(Box::new(FaultyPipe(opening.await?)) as _) })
        };
        self.0.poll_accept(cx).map_ok(wrap_in_faulty_pipe)
    }
}

impl Pipe for FaultyPipe {
    fn peer(&self) -> String {
        self.0.peer()
    }

    fn poll_send(
        &mut self,
        cx: &mut Context<'_>,
        channel: Channel,
        bundles: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.0.poll_send(cx, channel, bundles)
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.0.poll_flush(cx)
    }

    fn poll_recv(
        &mut self,
        cx: &mut Context<'_>,
        channel: Channel,
        buffer: &mut BytesMut,
    ) -> Poll<io::Result<()>> {
        let before = buffer.len();
        let polled = self.0.poll_recv(cx, channel, buffer);
        // The suite's payloads count from 0 to 250 repeatedly, so these three bytes mark a payload.
        if let Some(at) = buffer[before..].windows(3).position(|bytes| bytes == [248, 249, 250]) {
            buffer[before + at] ^= 1;
        }
        polled
    }
}

#[test]
fn a_pipe_that_damages_a_byte_fails() {
    let failure = in_memory(Transports::default().with("mem", FaultyTransport)).run().unwrap_err();
    assert!(failure.to_string().contains("bytes came damaged"), "{failure}");
}
