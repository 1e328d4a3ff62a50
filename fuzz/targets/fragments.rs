//! Frames cut into datagrams, and messages cut into pieces, as a federate joins them.

#![no_main]

use fedmesh_fuzz::{Federate, frame, portions};
use fedmesh_pipes::transport::BytesMut;
use fedmesh_proto::{Lane, Unpacker, frames};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (mut unpacker, mut federate) = (Unpacker::default(), Federate::new(1));
    for (choice, portion) in portions(input) {
        let bytes = match portion.split_first_chunk() {
            Some((&fields, payload)) if choice & 0x80 != 0 => piece(choice, fields, payload),
            _ => unpacked(&mut unpacker, portion),
        };
        federate.receive(0, bytes);
    }
});

fn unpacked(unpacker: &mut Unpacker, datagram: &[u8]) -> Vec<u8> {
    let (mut out, most) = (BytesMut::new(), unpacker.max_output(datagram));
    unpacker.unpack(datagram, &mut out);
    let whole = frames(&out).filter(|frame| frame.lane() == Lane::BestEffort);
    assert_eq!(whole.map(|frame| frame.bytes().len()).sum::<usize>(), out.len());
    assert!(out.len() <= most);
    out.to_vec()
}

/// With so few senders and numbers that pieces meet.
fn piece(choice: u8, [sequence, offset, total]: [u8; 3], payload: &[u8]) -> Vec<u8> {
    let kind = [0x40, 0x80, 0x81, 0x81][usize::from(choice & 3)];
    let mut body = [0; 28].to_vec();
    (body[0], body[2], body[20]) = (0b100 | choice >> 2 & 1, sequence, choice >> 3 & 3);
    body.extend(if kind == 0x81 { &[0; 8][..] } else { &[] });
    let total = if total == u8::MAX { u32::MAX } else { total.into() };
    body.extend([offset.into(), total].map(u32::to_le_bytes).as_flattened());
    frame(kind, &[&body, payload].concat())
}
