use fedmesh_pipes::{Cells, Event, Topic};
use fedmesh_router::Status;

use crate::fixtures::*;

fn wait_until_wanted_is(pipe: &mut fedmesh_pipes::blocking::Connection, cell: u32, wanted: bool) {
    while pipe.is_wanted(TRACKS, cell) != wanted {
        // A federate that has subscribed to something also receives `Joined` events.
        let event = next_event(pipe);
        assert!(matches!(event, Event::WantedChanged(TRACKS) | Event::Joined(_)), "{event:?}");
    }
}

#[test]
fn an_unwanted_message_never_leaves_its_sender() {
    let chain = RouterChain::of(2);
    let (mut receiver, mut sender) = (subscriber(chain.url(0), 1), join(chain.url(1), "sender"));
    wait_until_wanted_is(&mut sender, 2, false);
    (0..1000).for_each(|_| sender.send(TRACKS.cell(2), b"unwanted").unwrap());
    sender.send(TRACKS.cell(1), b"wanted").unwrap();
    assert_eq!(next_message(&mut receiver).payload(), b"wanted");
    assert_eq!(
        (sender.statistics().messages_sent, sender.statistics().messages_squelched),
        (1, 1000)
    );
    assert_eq!(chain.router(1).status().totals[Status::FEDERATES].messages_received, 1);
}

#[test]
fn a_sender_is_told_when_the_first_listener_comes_and_the_last_goes() {
    let chain = RouterChain::of(2);
    let mut sender = join(chain.url(1), "sender");
    wait_until_wanted_is(&mut sender, 7, false);
    let (first, logger) = (subscriber(chain.url(0), 7), join(chain.url(1), "logger"));
    assert!(sender.is_wanted(TRACKS, 7) && !sender.is_wanted(TRACKS, 8..));
    logger.subscribe(Topic::EVERY, ..).unwrap();
    wait_until_wanted_is(&mut sender, 8, true);
    drop(logger);
    wait_until_wanted_is(&mut sender, 8, false);
    assert!(sender.is_wanted(TRACKS, 7));
    first.unsubscribe(TRACKS, 7).unwrap();
    wait_until_wanted_is(&mut sender, 7, false);
}

#[test]
fn a_federate_can_read_what_all_the_others_want() {
    let chain = RouterChain::of(2);
    let (_far, _near) = (subscriber(chain.url(0), 1), subscriber(chain.url(1), 5));
    let mut viewer = subscriber(chain.url(1), 9);
    assert_eq!(viewer.wanted(TRACKS), None);
    wait_until_wanted_is(&mut viewer, 2, false);
    assert_eq!(viewer.wanted(TRACKS), Some("1,5".parse().unwrap()));
    let logger = join(chain.url(0), "logger");
    logger.subscribe(Topic::EVERY, ..).unwrap();
    wait_until_wanted_is(&mut viewer, 2, true);
    assert_eq!(viewer.wanted(TRACKS), Some(Cells::all()));
}

#[test]
fn unsubscribing_from_something_never_subscribed_changes_nothing() {
    let router = router();
    let (mut receiver, sender) = (subscriber(router.url(), 1), join(router.url(), "sender"));
    receiver.unsubscribe(TRACKS, 2).unwrap();
    receiver.unsubscribe(Topic::new("other"), ..).unwrap();
    receiver.sync().unwrap();
    assert_eq!(router.status().totals[Status::FEDERATES].interest_cells, 1);
    sender.send(TRACKS.cell(2), b"no").unwrap();
    sender.send(TRACKS.cell(1), b"yes").unwrap();
    assert_eq!(next_message(&mut receiver).payload(), b"yes");
}

#[test]
fn every_topic_can_be_asked_about_after_another() {
    let router = router();
    let mut sender = join(router.url(), "sender");
    wait_until_wanted_is(&mut sender, 0, false);
    while sender.is_wanted(Topic::EVERY, ..) {
        assert!(matches!(next_event(&mut sender), Event::WantedChanged(_)));
    }
}
