//! Tests of the file format, against a recording that the first release wrote and against truncated
//! and damaged copies of it.

use std::fs;

use fedmesh_gateways::recording::{Description, Entry, Error, Event, Reader};
use fedmesh_pipes::{Delivery, Priority, Topic};

pub(crate) const VERSION_1_FILE: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/tests/recording/version-1.mcap");
const MESSAGE: u8 = 5;

/// Reads a recording. Returns its entries, and either whether it was complete or the error that
/// ended it.
fn read(bytes: &[u8]) -> (Vec<Entry>, Result<bool, Error>) {
    let mut entries = Vec::new();
    let ending = Reader::new(bytes).and_then(|mut reader| {
        reader.by_ref().try_for_each(|entry| entry.map(|entry| entries.push(entry)))?;
        Ok(reader.is_finished())
    });
    (entries, ending)
}

/// Returns the byte range of each MCAP Message record, except the first, which holds the
/// recording's metadata.
fn spans(bytes: &[u8]) -> Vec<std::ops::Range<usize>> {
    // An MCAP file starts and ends with 8 magic bytes. Each record between them has a 1-byte
    // opcode, an 8-byte length and a body.
    let (mut at, mut spans) = (8, Vec::new());
    while at < bytes.len() - 8 {
        let end = at + 9 + u64::from_le_bytes(bytes[at + 1..at + 9].try_into().unwrap()) as usize;
        spans.extend((bytes[at] == MESSAGE).then_some(at..end));
        at = end;
    }
    spans.split_off(1)
}

#[test]
fn a_recording_of_version_1_opens_whole() {
    let (entries, ending) = read(&fs::read(VERSION_1_FILE).unwrap());
    assert!(ending.unwrap() && entries.is_sorted_by_key(|entry| entry.time));
    assert_eq!(entries.last().unwrap().event, Event::End);
    let messages = entries.iter().filter_map(|entry| match &entry.event {
        Event::Message(message) => {
            let (address, text) = (message.address(), str::from_utf8(&message.payload).unwrap());
            let (cells, region) = (Vec::from_iter(address.cells()), address.region_bytes().len());
            Some((text, address.topic(), cells, region, message.delivery))
        }
        _ => None,
    });
    let (news, tracks) = (Topic::new("news"), Topic::new("tracks"));
    let expected = [
        ("one", news, vec![0], 0, Delivery::Reliable),
        ("two", news, vec![7, 8, 9], 0, Delivery::Reliable),
        ("three", tracks, vec![1, 2], 22, Delivery::Reliable),
        ("four", news, vec![4], 0, Delivery::BestEffort(Priority::High)),
        ("five", news, vec![5], 0, Delivery::Latest(Priority::Low, 77)),
    ];
    assert_eq!(Vec::from_iter(messages), expected);

    let description = Description::of(Reader::open(VERSION_1_FILE).unwrap()).unwrap();
    assert_eq!(description.declarations, ["space road"]);
    assert_eq!(Vec::from_iter(description.topics.keys()), ["news", "tracks"]);
    assert_eq!(["alpha", "bravo"].map(|name| description.senders[name].messages), [3, 2]);
    assert_eq!(description.gaps[0].cause, "bravo left (connection lost)");
}

#[test]
fn a_file_truncated_at_any_byte_reads_up_to_its_last_complete_message() {
    let bytes = fs::read(VERSION_1_FILE).unwrap();
    let (whole, spans) = (read(&bytes).0, spans(&bytes));
    for len in 0..bytes.len() {
        let (entries, ending) = read(&bytes[..len]);
        assert!(matches!(ending, Ok(false)), "{ending:?} at {len}");
        assert_eq!(entries, whole[..spans.iter().filter(|span| span.end <= len).count()]);
    }
}

#[test]
fn zeros_at_the_end_are_truncation_and_zeros_in_the_middle_are_damage() {
    let bytes = fs::read(VERSION_1_FILE).unwrap();
    let span = spans(&bytes).remove(3);
    for len in [span.start, span.start + 20, span.start + 45] {
        let zeroed = [&bytes[..len], &[0; 4096]].concat();
        assert!(matches!(read(&zeroed), (entries, Ok(false)) if entries.len() == 3));
        assert!(read(&[&zeroed, &bytes[span.end..]].concat()).1.is_err());
    }
}

#[test]
fn any_flipped_bit_is_reported_and_no_entry_is_misread() {
    let bytes = fs::read(VERSION_1_FILE).unwrap();
    let (whole, spans) = (read(&bytes).0, spans(&bytes));
    let data_end = spans.last().unwrap().end;
    for (at, bit) in (0..bytes.len()).flat_map(|at| (0..8).map(move |bit| (at, bit))) {
        let mut damaged = bytes.clone();
        damaged[at] ^= 1 << bit;
        let (entries, ending) = read(&damaged);
        assert!(whole.starts_with(&entries), "bit {bit} of {at}");
        // After the last entry, damage may be indistinguishable from truncation.
        assert!(ending.is_err() || at >= data_end && !ending.unwrap(), "bit {bit} of {at}");
        // An unfinished file has no whole-file checksum, so the per-message checksums must find the
        // damage.
        let (entries, ending) = read(&damaged[..data_end]);
        match (spans.iter().find(|span| span.contains(&at)), ending) {
            (Some(span), Err(Error::Damaged { offset, .. })) => {
                assert_eq!(offset, span.start as u64);
            }
            (None, ending) => assert!(ending.is_err() || entries == whole, "bit {bit} of {at}"),
            (_, ending) => panic!("{ending:?} for bit {bit} of {at}"),
        }
    }
}

#[test]
fn an_unknown_record_is_skipped_but_a_missing_one_and_a_second_file_are_not() {
    let bytes = fs::read(VERSION_1_FILE).unwrap();
    let (whole, spans) = (read(&bytes).0, spans(&bytes));
    let (before, rest) = bytes[..spans.last().unwrap().end].split_at(spans[2].start);
    let (entries, ending) = read(&[before, b"\x90\x02\0\0\0\0\0\0\0hi", rest].concat());
    assert!(entries == whole && ending.is_ok());
    let fault = |bytes: &[u8]| read(bytes).1.unwrap_err().to_string();
    assert!(fault(&[before, &bytes[spans[2].end..]].concat()).contains("messages are missing"));
    assert!(fault(&bytes.repeat(2)).contains("other bytes follow"));
}

#[test]
fn a_later_version_and_another_profile_are_refused() {
    let mut bytes = fs::read(VERSION_1_FILE).unwrap();
    let at = bytes.windows(9).position(|word| word == b"fedmesh/1").unwrap();
    bytes[at + 8] = b'2';
    assert!(matches!(read(&bytes).1, Err(Error::Version(2))));
    bytes[at] = b'r';
    assert!(matches!(read(&bytes).1, Err(Error::Foreign(_))));
}
