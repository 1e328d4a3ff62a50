//! Presence for senders only, and presence in a crowd.

use std::collections::BTreeSet;

use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Event, Options, Presence, Reason};

use crate::fixtures::*;

fn hears_only_of_senders(url: &str) {
    let silent = join(url, "silent");
    let options = Options::new("listener").presence(Presence::Senders);
    let mut listener = options.connect_blocking(url).unwrap();
    listener.subscribe(TRACKS, 1).unwrap();
    listener.sync().unwrap();
    let (elsewhere, speaker) = (join(url, "elsewhere"), join(url, "speaker"));
    elsewhere.send(TRACKS.cell(2), b"not wanted").unwrap();
    [silent, elsewhere].into_iter().for_each(|federate| federate.close().unwrap());
    (0..3).for_each(|n| speaker.send(TRACKS.cell(1), &numbered(n, 8)).unwrap());
    let member = speaker.federate().clone();
    speaker.close().unwrap();

    assert_eq!(next_event(&mut listener), Event::Joined(member.clone()));
    for number in 0..3 {
        let event = next_event(&mut listener);
        assert!(matches!(&event, Event::Message(it) if number_of(it) == number), "{event:?}");
    }
    assert_eq!(next_event(&mut listener), Event::Left(member, Reason::Done));
}

#[test]
fn a_federate_can_ask_to_hear_only_of_those_who_send_to_it() {
    hears_only_of_senders(&router().url().to_string());
}

#[test]
fn on_two_networks_too_a_federate_can_hear_only_of_those_who_send_to_it() {
    let networks = [router(), router()];
    hears_only_of_senders(&format!("{}+{}", networks[0].url(), networks[1].url()));
}

/// Receives events until exactly `count` federates are present.
fn follow_presence(pipe: &mut Connection, present: &mut BTreeSet<String>, count: usize) {
    while present.len() != count {
        match next_event(pipe) {
            Event::Joined(federate) => assert!(present.insert(federate.name().to_owned())),
            Event::Left(federate, _) => assert!(present.remove(federate.name())),
            other => panic!("{other:?}"),
        }
    }
}

/// There are more federates than a router tells of a change at once, or ticks or lists in one go,
/// and their names fill several batches.
#[test]
fn in_a_crowd_everyone_hears_of_everyone_else_once() {
    const CROWD: usize = 160;
    let chain = RouterChain::of(1);
    let member = |number| {
        let federate = join(chain.url(0), &format!("{number:0>250}"));
        federate.subscribe(TRACKS, ..).unwrap();
        (federate, BTreeSet::new())
    };
    let mut crowd: Vec<_> = (0..CROWD).map(member).collect();
    crowd.iter_mut().for_each(|(pipe, present)| follow_presence(pipe, present, CROWD - 1));
    let status = wait_for_status(chain.router(0), |status| {
        status.clients.iter().all(|client| client.traffic.rtt_seconds.is_some())
    });
    assert_eq!(status.clients.iter().map(|it| &it.name).collect::<BTreeSet<_>>().len(), CROWD);

    crowd.truncate(CROWD - 10);
    crowd.iter_mut().for_each(|(pipe, present)| follow_presence(pipe, present, CROWD - 11));
}
