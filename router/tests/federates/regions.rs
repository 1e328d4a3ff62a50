use fedmesh_pipes::blocking::Connection;
use fedmesh_pipes::{Dimension, Error, Event, Reason, Region, Space, Url};
use fedmesh_proto::Declarations;
use fedmesh_router::{Plan, Server, Status};

use crate::fixtures::*;

fn plan(name: &str, resolution: f64) -> Plan {
    let axis = |name| Dimension::numeric(name, 0.0..=100.0).resolutions([resolution]);
    let terrain = Space::new("terrain", [axis("north"), axis("east")]).unwrap();
    let mut plan = Plan::new("exercise", name);
    plan.declarations.insert(&Declarations::of_space("terrain"), &terrain.encode()).unwrap();
    plan
}

/// Starts two linked routers. Returns them, a listener on the first, and a sender on the second.
fn pair() -> (RouterChain, Connection, Connection) {
    let chain = RouterChain::new(vec![plan("r0", 1.0), plan("r1", 1.0)]);
    let (listener, sender) = (join(chain.url(0), "listener"), join(chain.url(1), "sender"));
    (chain, listener, sender)
}

fn region(pipe: &Connection, text: &str) -> Region {
    pipe.space("terrain").unwrap().parse_region(text).unwrap()
}

/// Sends a message to each region in `places`, and returns the regions of the messages that
/// `listener` receives.
fn delivered_places(
    listener: &mut Connection,
    sender: &Connection,
    places: &[&str],
) -> Vec<String> {
    const END: fedmesh_pipes::Topic = fedmesh_pipes::Topic::new("end");
    listener.subscribe(END, ..).unwrap();
    listener.sync().unwrap();
    for place in places {
        sender.send(&region(sender, place).destination(TRACKS).unwrap(), b"").unwrap();
    }
    sender.send(END.cell(0), b"").unwrap();
    let terrain = listener.space("terrain").unwrap();
    let messages =
        std::iter::repeat_with(|| next_message(listener)).take_while(|m| m.topic() != END);
    messages.map(|message| terrain.region_of(message.address()).unwrap().to_string()).collect()
}

fn next_wanted_event(pipe: &mut Connection) -> Event {
    wait_for(pipe, |event| matches!(event, Event::Wanted(_) | Event::Unwanted(_)).then_some(event))
}

#[test]
fn a_cell_stays_subscribed_until_the_last_region_has_left_it() {
    let (_line, mut listener, sender) = pair();
    let places = ["north=5 east=5", "north=15 east=5", "north=25 east=5"];
    let first = listener.subscribe_region(TRACKS, &region(&listener, "north=0..19")).unwrap();
    let second = listener.subscribe_region(TRACKS, &region(&listener, "north=10..19")).unwrap();
    assert_eq!(delivered_places(&mut listener, &sender, &places), places[..2]);
    listener.delete_region(first).unwrap();
    assert_eq!(delivered_places(&mut listener, &sender, &places), places[1..2]);
    listener.move_region(second, &region(&listener, "north=20..29")).unwrap();
    assert_eq!(delivered_places(&mut listener, &sender, &places), places[2..]);
    assert_eq!(listener.delete_region(first), Err(Error::NoRegion(first)));
}

#[test]
fn regions_and_numbered_cells_do_not_undo_each_other() {
    let (_line, mut listener, sender) = pair();
    let places = ["north=0 east=1", "north=0 east=2", "north=0 east=3"];
    listener.subscribe(TRACKS, 1).unwrap();
    let id = listener.subscribe_region(TRACKS, &region(&listener, "north=0 east=1..3")).unwrap();
    listener.subscribe(TRACKS, 2..=3).unwrap();
    listener.unsubscribe(TRACKS, 3).unwrap();
    assert_eq!(delivered_places(&mut listener, &sender, &places), places);
    listener.delete_region(id).unwrap();
    assert_eq!(delivered_places(&mut listener, &sender, &places), places[..2]);
}

#[test]
fn a_message_to_a_region_of_more_cells_than_an_address_holds_arrives_once() {
    let (_line, mut listener, sender) = pair();
    listener.subscribe_region(TRACKS, &region(&listener, "north=70..72 east=99")).unwrap();
    let places = ["all", "east=99", "north=60..70", "north=0..50"];
    assert_eq!(delivered_places(&mut listener, &sender, &places), places[..3]);
}

#[test]
fn a_move_sends_only_the_difference_and_many_moves_send_one() {
    let (chain, listener, _) = pair();
    let strip = |at: u32| region(&listener, &format!("north=0 east={at}..{}", at + 50));
    let sent = || {
        listener.sync().unwrap();
        let statistics = listener.statistics();
        (statistics.interest_deltas_sent, statistics.interest_bytes_sent)
    };
    let ids = [(); 3000].map(|()| listener.subscribe_region(TRACKS, &strip(0)).unwrap());
    let (deltas, bytes) = sent();
    listener.move_region(ids[0], &strip(0)).unwrap();
    listener.move_regions(ids.map(|id| (id, strip(1)))).unwrap();
    // The delta is one 13-byte entry header, plus 4 bytes each for the cell gained and the cell
    // lost.
    assert_eq!(sent(), (deltas + 1, bytes + 13 + 2 * 4));
    ids.into_iter().for_each(|id| listener.delete_region(id).unwrap());
    wait_for_status(chain.router(0), |status| status.totals[Status::FEDERATES].interest_cells == 0);
}

#[test]
fn an_update_region_is_told_of_its_first_listener_and_of_losing_its_last() {
    for (place, elsewhere) in
        [("north=5 east=5", "north=50 east=5"), ("north=0..30", "north=31..60")]
    {
        let (chain, listener, mut sender) = pair();
        let id = sender.publish_region(TRACKS, &region(&sender, place)).unwrap();
        assert_eq!(next_wanted_event(&mut sender), Event::Unwanted(id));

        let near = region(&listener, "north=4..6 east=4..6");
        let (first, other) =
            (listener.subscribe_region(TRACKS, &near).unwrap(), join(chain.url(1), "other"));
        assert_eq!(next_wanted_event(&mut sender), Event::Wanted(id));
        other.subscribe_region(TRACKS, &near).unwrap();
        other.sync().unwrap();
        listener.delete_region(first).unwrap();
        listener.sync().unwrap();
        assert_eq!(sender.is_region_wanted(id), Ok(true));

        sender.move_region(id, &region(&sender, elsewhere)).unwrap();
        assert_eq!(next_wanted_event(&mut sender), Event::Unwanted(id));
        sender.move_region(id, &region(&sender, place)).unwrap();
        assert_eq!(next_wanted_event(&mut sender), Event::Wanted(id));
        drop(other);
        assert_eq!(next_wanted_event(&mut sender), Event::Unwanted(id));
        assert_eq!(sender.is_region_wanted(id), Ok(false));
    }
}

#[test]
fn regions_are_in_force_again_after_the_router_restarts() {
    let (mut chain, mut listener, sender) = pair();
    listener.subscribe_region(TRACKS, &region(&listener, "north=0..9")).unwrap();
    chain.routers[0] = None;
    wait_for(&mut listener, |event| matches!(event, Event::Disconnected(_)).then_some(()));
    chain.start(0);
    chain.wait_ready();
    let places = ["north=5 east=5", "north=15 east=5"];
    assert_eq!(delivered_places(&mut listener, &sender, &places), places[..1]);
}

#[test]
fn an_unknown_space_is_an_error_that_lists_the_known() {
    let (_line, listener, _) = pair();
    let error = listener.space("terain").unwrap_err().to_string();
    assert!(error.contains("no space \"terain\"") && error.ends_with("It has: terrain"), "{error}");
}

#[test]
fn only_a_federate_that_uses_a_space_is_closed_when_a_router_declares_it_differently() {
    let url: Url = format!("mem://{}", fastrand::u64(..)).parse().unwrap();
    let start =
        |resolution| Server::builder(plan("r", resolution)).listen(url.clone()).start().unwrap();
    let first = start(1.0);
    let (mut user, mut bystander) = (join(&url, "user"), join(&url, "bystander"));
    user.space("terrain").unwrap();
    drop(first);
    let _second = start(2.0);

    let mut events = std::iter::repeat_with(|| user.recv_timeout(TIMEOUT).map(Option::unwrap));
    let end = events.find_map(Result::err).unwrap();
    assert!(matches!(&end, Error::Closed { closure, .. } if closure.reason == Reason::Refused));
    assert!(end.to_string().contains("space terrain"), "{end}");
    wait_for(&mut bystander, |event| matches!(event, Event::Disconnected(_)).then_some(()));
    bystander.sync().unwrap();
    assert_eq!(bystander.space("terrain").unwrap().cell_count(), 50 * 50);
}
