//! Interoperability with PDUs that other DIS implementations produced.

use std::net::UdpSocket;
use std::path::{Path, PathBuf};
use std::{env, fs};

use base64::prelude::{BASE64_STANDARD, Engine};

use super::areas::bytes_westward;
use super::site::{Site, mesh, start};
use crate::rig::process::{Process, piped};

fn files(folder: &str, extension: &str) -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data/dis").join(folder);
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|it| it == extension)).collect()
}

/// Parses one line of a capture log. A line holds a time and a datagram, either both in base64 or
/// both as lists of signed bytes.
fn datagram_of(line: &str) -> Vec<u8> {
    match line.split_once("],[") {
        Some((_, list)) => {
            let bytes = list.split(']').next().unwrap().split(',');
            bytes.map(|byte| byte.trim().parse::<i8>().unwrap() as u8).collect()
        }
        None => BASE64_STANDARD.decode(line.split_once(',').unwrap().1.trim()).unwrap(),
    }
}

#[test]
#[ignore = "needs ../shared/data/dis"]
fn every_captured_pdu_crosses_a_mesh_byte_for_byte_and_once() {
    let mut datagrams: Vec<_> =
        files("pdus", "raw").iter().map(|it| fs::read(it).unwrap()).collect();
    for log in files("logs", "dislog") {
        let text = fs::read_to_string(log).unwrap();
        let lines = text.lines().filter(|line| !line.trim().is_empty() && !line.starts_with('#'));
        datagrams.extend(lines.map(datagram_of));
    }
    assert_eq!(datagrams.len(), 21 + 197 + 174);

    let (federation, _routers) = mesh();
    let [mut east, mut west] = ["east", "west"].map(|it| Site::at(&federation, it, &[]));
    // Where a captured datagram holds several PDUs, they are one PDU and its Attribute PDUs, so the
    // gateway must not split the datagram.
    for datagram in &datagrams {
        east.send(datagram);
        // Bytes 8 and 9 are the PDU's length. One captured datagram is shorter than that length, so
        // the gateway drops it as malformed.
        if usize::from(u16::from_be_bytes([datagram[8], datagram[9]])) <= datagram.len() {
            west.expect(&[datagram]);
        }
    }
    assert_eq!(east.finish()["malformed"], 1);
    assert_eq!(west.finish()["to_lan"], datagrams.len() - 1);
}

fn opendis(args: &[&str]) -> Process {
    let python = env::var("FEDMESH_TEST_PYTHON").unwrap_or_else(|_| "python3".to_owned());
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/dis/simulator.py");
    Process::start(piped(&python).arg(script).args(args))
}

#[test]
#[ignore = "needs a Python with opendis, in FEDMESH_TEST_PYTHON"]
fn opendis_sees_the_entities_in_its_area_and_the_link_carries_no_others() {
    const ENTITIES: u64 = 50;
    let (federation, _routers) = mesh();
    let east = Site::at(&federation, "east", &[]);
    let mut viewer = opendis(&["watch", &ENTITIES.to_string()]);
    let view = viewer.stdout.wait_for("127.0.0.1:");
    let lan = ["--listen", "127.0.0.1:0", "--send", view.trim(), "--area", "36.6,-121.9,100"];
    let unused = UdpSocket::bind("127.0.0.1:0").unwrap();
    let mut west = Site::ready(start(&federation, "west", &lan), unused, "");

    let before = bytes_westward(&federation);
    for (site, count, position) in
        [("1", 3 * ENTITIES, ["-36.6", "58.1"]), ("2", ENTITIES, ["36.6", "-121.9"])]
    {
        let call = ["drive", &east.address, site, &count.to_string(), position[0], position[1]];
        opendis(&call).finish().assert_success();
    }
    let seen = viewer.finish().assert_success();
    let wanted = (0..ENTITIES).map(|entity| format!("2:{entity} at 36.6,-121.9"));
    assert!(seen.lines().skip(1).eq(wanted), "{seen}");
    assert_eq!(west.finish()["to_lan"], ENTITIES);
    let carried = bytes_westward(&federation) - before;
    assert!((ENTITIES * 144..2 * ENTITIES * 144).contains(&carried), "{carried}");
}
