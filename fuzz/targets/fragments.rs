//! Fuzzes a federate's reassembly of frames from datagrams, and of large messages from pieces.

#![no_main]

use fedmesh_fuzz::{Federate, chunks, frame};
use fedmesh_pipes::transport::BytesMut;
use fedmesh_proto::{Lane, Unpacker, frames};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (mut unpacker, mut federate) = (Unpacker::default(), Federate::new(1));
    for (selector, chunk) in chunks(input) {
        let bytes = match chunk.split_first_chunk() {
            Some((&fields, payload)) if selector & 0x80 != 0 => piece(selector, fields, payload),
            _ => unpack_and_check(&mut unpacker, chunk),
        };
        federate.receive(0, bytes);
    }
});

fn unpack_and_check(unpacker: &mut Unpacker, datagram: &[u8]) -> Vec<u8> {
    let (mut out, max_bytes) = (BytesMut::new(), unpacker.max_output(datagram));
    unpacker.unpack(datagram, &mut out);
    let whole = frames(&out).filter(|frame| frame.lane() == Lane::BestEffort);
    assert_eq!(whole.map(|frame| frame.bytes().len()).sum::<usize>(), out.len());
    assert!(out.len() <= max_bytes);
    out.to_vec()
}

/// Builds a frame that holds one piece of a message. It uses only four senders and one-byte
/// sequence numbers, so that random pieces often belong to the same message.
fn piece(selector: u8, [sequence, offset, total]: [u8; 3], payload: &[u8]) -> Vec<u8> {
    // The frame kinds are 0x40 for reliable, 0x80 for best effort and 0x81 for latest value.
    let kind = [0x40, 0x80, 0x81, 0x81][usize::from(selector & 3)];
    // In the 28-byte message header, byte 0 holds the piece flag (0b100) and the priority, byte 2
    // starts the sequence number, and byte 20 starts the sender's id.
    let mut body = [0; 28].to_vec();
    (body[0], body[2], body[20]) = (0b100 | selector >> 2 & 1, sequence, selector >> 3 & 3);
    // Only a latest-value message has an 8-byte key.
    body.extend(if kind == 0x81 { &[0; 8][..] } else { &[] });
    // `total` is the length of the whole payload. Turn 255 into a length that is over the limit.
    let total = if total == u8::MAX { u32::MAX } else { total.into() };
    body.extend([offset.into(), total].map(u32::to_le_bytes).as_flattened());
    frame(kind, &[&body, payload].concat())
}
