//! A federate on a plain socket, whose only message never arrives whole.

use std::io::Write;
use std::net::TcpStream;

use fedmesh_pipes::Topic;

use super::federation::Federation;

/// The hello of the federate `radar`, and its id, from the examples in docs/reference/protocol.md.
const HELLO: &[u8] =
    b"FMSH\x01\x01\x13\0\0\x01\x05\0radar\x02\x08\0\x88\x77\x66\x55\x44\x33\x22\x11";
const ID: &[u8] = b"\xa3\xed\x4a\xbf\x4e\x57\x86\x0b";

/// Joins at `router` as `radar`, and sends the first byte of a reliable message of `total_bytes` on
/// the topic `news`.
pub(crate) fn begin_message(federation: &Federation, router: &str, total_bytes: u32) -> TcpStream {
    let (piece_flag, hops, sequence, cell, offset) = (4, 0, [1, 0, 0, 0, 0, 0], [0; 4], [0; 4]);
    let (topic, total) = (Topic::new("news").to_bits().to_le_bytes(), total_bytes.to_le_bytes());
    let body =
        [&[piece_flag, hops][..], &sequence, &cell, &topic, ID, &offset, &total, b"x"].concat();
    let mut stream = TcpStream::connect(federation.router(router).url().authority()).unwrap();
    stream.write_all(&[HELLO, &[0x40, body.len() as u8, 0, 0], &body].concat()).unwrap();
    stream
}
