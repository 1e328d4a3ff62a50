//! A link that is offered more than it can carry.

use std::collections::BTreeMap;
use std::num::NonZeroU64;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use fedmesh_pipes::blocking::Sender;
use fedmesh_pipes::{Delivery, Event, Priority, Topic, Url};
use fedmesh_router::{Plan, Server};

use crate::fixtures::*;

const BYTES_PER_SECOND: u64 = 500_000;
const QUEUE_BYTES: u64 = 256 * 1024;

/// Starts two routers that are linked by the pipe `scheme`, and returns the sending router and then
/// the receiving router. `bandwidth` caps the sending direction, in bytes per second.
fn linked(scheme: &str, bandwidth: Option<u64>) -> (Server, Server) {
    let (mut far, mut near) = (small_queue_plan("far"), small_queue_plan("near"));
    link_parent_and_child(&mut far, &mut near, &"mem://unknown".parse().unwrap());
    let far = Server::start(far).unwrap();
    near.links[0].url = with_scheme(scheme, &far.url());
    near.links[0].bandwidth = bandwidth.and_then(NonZeroU64::new);
    let near = Server::start(near).unwrap();
    assert!(near.wait_ready(TIMEOUT) && far.wait_ready(TIMEOUT));
    (near, far)
}

fn with_scheme(scheme: &str, url: &Url) -> Url {
    format!("{scheme}://{}", url.authority()).parse().unwrap()
}

/// Runs `test` while another thread calls `send` in a loop, with increasing message numbers.
fn during_a_flood(sender: &Sender, send: impl Fn(&Sender, u64) + Sync, test: impl FnOnce()) {
    struct Stop<'a>(&'a AtomicBool);
    impl Drop for Stop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Ordering::Relaxed);
        }
    }
    let is_over = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let _stop = Stop(&is_over);
        scope.spawn(|| {
            (0..).take_while(|_| !is_over.load(Ordering::Relaxed)).for_each(|n| send(sender, n))
        });
        test();
    });
}

/// Sleeps after every tenth message. With 500-byte messages, this limits a flood to about ten times
/// the link's cap, in bursts that the first router's queue can absorb.
fn pace(number: u64) {
    if number % 10 == 9 {
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
}

#[test]
fn on_an_overloaded_link_urgent_and_reliable_messages_all_arrive_within_bounded_queues() {
    for scheme in ["tcp", "udp", "quic"] {
        let (near, far) = linked(scheme, Some(BYTES_PER_SECOND));
        let (mut receiver, sender) =
            (subscriber(far.url(), ..), join(near.url(), "sender").split().0);
        let bulk = |sender: &Sender, number| {
            sender
                .send_as(
                    Delivery::BestEffort(Priority::Low),
                    TRACKS.cell(0),
                    &numbered(number, 500),
                )
                .unwrap();
            pace(number);
        };
        let began = Instant::now();
        during_a_flood(&sender, bulk, || {
            wait_for_status(&near, |status| {
                status.totals["far"].messages_dropped["queue_full"] > 0
            });
            for (number, delivery) in (0..100)
                .zip([Delivery::BestEffort(Priority::Urgent), Delivery::Reliable].iter().cycle())
            {
                sender.send_as(*delivery, TRACKS.cell(1), &numbered(number, 100)).unwrap();
                let mut messages = std::iter::repeat_with(|| next_message(&mut receiver));
                let overtaken_by = messages
                    .by_ref()
                    .take(400)
                    .position(|m| (m.cell(), number_of(&m)) == (1, number));
                // A full queue holds 490 bulk messages, so arriving among the next 400 proves that
                // this message overtook the queue.
                assert!(overtaken_by.is_some(), "{delivery:?} waited behind the flood on {scheme}");
            }
        });
        let sent = &near.status().totals["far"];
        assert!(sent.best_effort_queue_bytes <= QUEUE_BYTES, "{sent:?}");
        let allowed = (began.elapsed().as_secs_f64() + 0.05) * BYTES_PER_SECOND as f64;
        assert!(
            (sent.sent_bytes as f64) < allowed,
            "{} bytes passed a cap of {allowed}",
            sent.sent_bytes
        );
    }
}

#[test]
fn a_reliable_flood_does_not_starve_best_effort_on_a_capped_link() {
    for scheme in ["tcp", "udp", "quic"] {
        let (near, far) = linked(scheme, Some(BYTES_PER_SECOND));
        let (mut receiver, sender) =
            (subscriber(far.url(), ..), join(near.url(), "sender").split().0);
        let bulk = |sender: &Sender, number| {
            _ = sender.try_send(TRACKS.cell(0), &numbered(number, 8000));
            pace(number);
        };
        during_a_flood(&sender, bulk, || {
            wait_for_status(&near, |status| status.totals["federates"].held_bytes > 0);
            while receiver.try_recv().unwrap().is_some() {}
            for number in 0..10 {
                let urgent = Delivery::BestEffort(Priority::Urgent);
                sender.send_as(urgent, TRACKS.cell(1), &numbered(number, 100)).unwrap();
                // The link's queue alone holds more than 15 of the reliable messages, so the urgent
                // message must overtake them to arrive in time.
                let mut messages = std::iter::repeat_with(|| next_message(&mut receiver)).take(15);
                assert!(messages.any(|message| message.cell() == 1), "starved on {scheme}");
            }
        });
        drop(near);
    }
}

#[test]
fn a_large_best_effort_message_arrives_after_its_sender_has_closed() {
    let router = Server::start(Plan::new("exercise", "east")).unwrap();
    let mut receiver = subscriber(router.url(), ..);
    for number in 0..10 {
        let (sender, delivery) =
            (join(router.url(), "sender"), Delivery::BestEffort(Priority::Normal));
        sender.send_as(delivery, TRACKS.cell(0), &numbered(number, 3_000_000)).unwrap();
        sender.close().unwrap();
        assert_eq!(number_of(&next_message(&mut receiver)), number);
    }
}

#[test]
fn a_thin_link_carries_each_keys_newest_value_and_no_backlog() {
    const KEYS: u64 = 100;
    for scheme in ["tcp", "udp", "quic"] {
        let (near, far) = linked(scheme, Some(BYTES_PER_SECOND));
        let (mut receiver, sender) =
            (subscriber(far.url(), ..), join(near.url(), "sender").split().0);
        for number in 0..100 * KEYS {
            let delivery = Delivery::Latest(Priority::Normal, number % KEYS);
            sender.send_as(delivery, TRACKS.cell(0), &numbered(number, 500)).unwrap();
            pace(number);
        }
        sender.flush().unwrap();
        let arrived = sender.statistics().messages_sent;
        let status = wait_for_status(&near, |status| {
            status.totals["federates"].messages_received == arrived
        });
        let link = &status.totals["far"];
        // At most one message for each key is still queued.
        let waiting = arrived - link.messages_sent - link.messages_dropped["replaced"];
        assert!(waiting <= KEYS && link.messages_dropped["queue_full"] == 0, "{link:?}");

        let mut newest = BTreeMap::new();
        while newest.len() < KEYS as usize || newest.values().any(|&number| number < 99 * KEYS) {
            let number = number_of(&next_message(&mut receiver));
            assert!(
                newest.insert(number % KEYS, number) < Some(number),
                "an older value came after a newer"
            );
        }
    }
}

#[test]
fn under_a_datagram_flood_on_quic_heartbeats_interest_and_reliable_messages_pass() {
    let (near, far) = linked("quic", None);
    let alarms = Topic::new("alarms");
    let (_sink, sender) = (subscriber(far.url(), ..), join(near.url(), "sender").split().0);
    let flood = |sender: &Sender, _| {
        sender.send_as(Delivery::BestEffort(Priority::Urgent), TRACKS.cell(0), &[0; 8000]).unwrap()
    };
    during_a_flood(&sender, flood, || {
        wait_for_status(&near, |status| status.totals["far"].messages_dropped["queue_full"] > 0);
        // The listener's interest travels from `near` to `far`, in the same direction as the flood.
        let (mut listener, mut far_side) =
            (join(near.url(), "listener"), join(far.url(), "far side"));
        far_side.subscribe(alarms, 1000).unwrap();
        for cell in 0..20 {
            listener.subscribe(alarms, cell).unwrap();
            listener.sync().unwrap();
            far_side.sync().unwrap();
            far_side.send(alarms.cell(cell), b"against the flood").unwrap();
            assert_eq!(next_message(&mut listener).cell(), cell);
            listener.send(alarms.cell(1000), &numbered(cell.into(), 50_000)).unwrap();
            assert_eq!(number_of(&next_message(&mut far_side)), u64::from(cell));
        }
        let before = near.status().totals["far"].rtt_seconds;
        assert!(wait_for_status(&near, |status| status.totals["far"].rtt_seconds != before).ready);
        while let Some(event) = far_side.try_recv().unwrap() {
            assert!(!matches!(event, Event::Left(..)), "{event:?}");
        }
    });
}

#[test]
fn datagrams_without_the_links_token_are_ignored() {
    let router = Server::start(Plan::new("exercise", "east")).unwrap();
    let url = with_scheme("udp", &router.url());
    let (mut receiver, sender) = (subscriber(router.url(), ..), join(&url, "sender"));

    // A datagram with a message that claims to come from `sender`. Only its token is invalid. The
    // first line has the token, the datagram's number, the rest of its header, and the header of a
    // best-effort frame with a 28-byte body. That body follows: flags, hop count, sequence number
    // 9, cell 0, topic and sender.
    let mut datagram = [&[7; 8][..], &1000_u32.to_le_bytes(), &[0; 6], &[0x80, 28, 0, 0]].concat();
    datagram.extend([0, 0, 9, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
    datagram.extend(
        [TRACKS.to_bits(), sender.federate().id().to_bits()].map(u64::to_le_bytes).as_flattened(),
    );
    let stranger = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    for len in [datagram.len(), 8, 3, 0] {
        // The router's UDP port has the same number as its HTTP port.
        stranger.send_to(&datagram[..len], router.http_address()).unwrap();
    }
    sender.send_as(Delivery::BestEffort(Priority::Low), TRACKS.cell(0), b"genuine").unwrap();
    assert_eq!(next_message(&mut receiver).payload(), b"genuine");
    let totals = &router.status().totals["federates"];
    assert_eq!((totals.messages_received, totals.messages_dropped["lost"]), (1, 0));
}
