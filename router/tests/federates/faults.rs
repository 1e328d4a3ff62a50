use std::time::Duration;

use fedmesh_pipes::{Cells, Error, Event, Options, Reason};
use fedmesh_router::{Plan, Server, Status};

use crate::fixtures::*;

fn refusal(error: Error) -> (Reason, String) {
    let Error::Closed { closure, .. } = error else { panic!("not a refusal: {error}") };
    (closure.reason, closure.detail)
}

fn wait_joined(pipe: &mut fedmesh_pipes::blocking::Connection, name: &str) {
    wait_for(pipe, |event| matches!(event, Event::Joined(f) if f.name() == name).then_some(()));
}

#[test]
fn a_federate_with_a_full_queue_reconnects_by_itself_with_all_its_subscriptions() {
    let mut chain = RouterChain::new(vec![small_queue_plan("east")]);
    let mut receiver = join(chain.url(0), "receiver");
    // Multiplying by this large odd number scatters distinct cells over the whole `u32` range.
    let cell = |number: u32| number.wrapping_mul(2_654_435_761);
    (0..100_000).for_each(|number| receiver.subscribe(TRACKS, cell(number)).unwrap());
    let sender = join(chain.url(0), "sender");
    wait_joined(&mut receiver, "sender");

    receiver.sync().unwrap();
    while chain.router(0).status().totals[Status::FEDERATES].held_bytes == 0 {
        _ = sender.try_send(TRACKS.cell(cell(1)), &[0; 10_000]);
    }

    chain.routers[0] = None;
    chain.start(0);
    wait_for_status(chain.router(0), |status| {
        status.totals[Status::FEDERATES].interest_cells == 100_000
    });
    wait_for(&mut receiver, |event| matches!(event, Event::Disconnected(_)).then_some(()));
    wait_joined(&mut receiver, "sender");
    sender.send(TRACKS.cell(cell(99_999)), b"again").unwrap();
    assert_eq!(next_message(&mut receiver).payload(), b"again");
}

#[test]
fn a_middle_router_that_restarts_shows_as_left_and_relearns_interest_from_both_sides() {
    let mut chain = RouterChain::of(3);
    let (mut north, mut south) = (subscriber(chain.url(0), 1), subscriber(chain.url(2), 2));
    let middle = subscriber(chain.url(1), 3);
    let south_federate = south.federate().clone();
    wait_for(&mut north, |event| (event == Event::Joined(south_federate.clone())).then_some(()));

    chain.routers[1] = None;
    drop(middle);
    let left = Event::Left(south_federate.clone(), Reason::Unreachable);
    wait_for(&mut north, |event| (event == left).then_some(()));
    chain.start(1);
    chain.wait_ready();
    north.sync().unwrap();
    south.sync().unwrap();
    north.send(TRACKS.cell(2), b"to the south").unwrap();
    south.send(TRACKS.cell(1), b"to the north").unwrap();
    assert_eq!(next_message(&mut north).payload(), b"to the north");
    assert_eq!(next_message(&mut south).payload(), b"to the south");
    assert_eq!(chain.router(0).status().totals["r1"].interest_cells, 1);
}

#[test]
fn a_flush_reports_reliable_messages_lost_with_a_broken_link() {
    let mut chain = RouterChain::new(vec![small_queue_plan("east")]);
    let (_stuck, sender) = (subscriber(chain.url(0), ..), join(chain.url(0), "sender"));
    sender.send(TRACKS.cell(0), &[0; 4_000_000]).unwrap();
    wait_for_status(chain.router(0), |status| status.totals[Status::FEDERATES].held_bytes > 0);
    chain.routers[0] = None;
    assert!(matches!(sender.flush(), Err(Error::Interrupted(_))));
    assert_eq!(sender.statistics().messages_dropped, 1);
}

#[test]
fn a_federate_waits_for_a_router_that_starts_after_it() {
    let mut chain = RouterChain::of(1);
    chain.routers[0] = None;
    let url = chain.url(0);
    let short_timeout = Options::new("early").patience(Duration::from_millis(50));
    let error = short_timeout.connect_blocking(&url).unwrap_err();
    assert!(
        matches!(error, Error::Unreachable { .. }) && error.to_string().contains(&url),
        "{error}"
    );

    let joining =
        std::thread::spawn(move || Options::new("early").patience(TIMEOUT).connect_blocking(&url));
    chain.start(0);
    let _joined = joining.join().unwrap().unwrap();
    assert_eq!(chain.router(0).status().federates, 1);
}

#[test]
fn a_thousand_federates_that_start_at_once_all_join_though_half_start_before_their_router() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let hard_limit = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: hard_limit, maximum: hard_limit }).unwrap();

    let mut chain = RouterChain::of(1);
    chain.routers[0] = None;
    let url = chain.url(0);
    let start = |cell: u32| {
        let url = url.clone();
        std::thread::spawn(move || {
            let federate = Options::new("one of many").patience(TIMEOUT).connect_blocking(&url)?;
            federate.subscribe(TRACKS, cell)?;
            federate.sync().map(|()| federate)
        })
    };
    let early: Vec<_> = (0..500).map(start).collect();
    chain.start(0);
    let late: Vec<_> = (500..1000).map(start).collect();
    let mut all: Vec<_> =
        early.into_iter().chain(late).map(|it| it.join().unwrap().unwrap()).collect();

    let sender = join(&url, "sender");
    (0..1000).for_each(|cell| sender.send(TRACKS.cell(cell), b"welcome").unwrap());
    assert!(all.iter_mut().map(|federate| next_message(federate).cell()).eq(0..1000));
}

#[test]
fn a_refusal_fails_at_once_with_its_cause() {
    let mut plan = Plan::new("exercise", "east");
    plan.limits.clients = 1;
    let router = Server::start(plan).unwrap();
    let connect = |options: Options, url: &str| options.patience(TIMEOUT).connect_blocking(url);
    let url = router.url().to_string();

    let (reason, detail) =
        refusal(connect(Options::new("a").federation("drill"), &url).unwrap_err());
    assert!(
        reason == Reason::Refused
            && detail.contains("\"drill\"")
            && detail.contains("\"exercise\"")
    );
    let http = format!("tcp://{}", router.http_address());
    assert!(
        refusal(connect(Options::new("a"), &http).unwrap_err())
            .1
            .contains("one below its HTTP port")
    );
    assert!(matches!(connect(Options::new("a"), "pigeon://loft:1"), Err(Error::Url(_))));
    assert!(matches!(connect(Options::new("a"), "tcp://127.0.0.1"), Err(Error::Url(_))));
    assert!(matches!(connect(Options::new("a\n"), &url), Err(Error::Name(_))));
    let _first = join(&url, "first");
    assert_eq!(refusal(connect(Options::new("second"), &url).unwrap_err()).0, Reason::Full);
}

#[test]
fn too_much_interest_ends_in_an_error_that_names_the_limit() {
    let mut plan = Plan::new("exercise", "east");
    plan.limits.interest_bytes = 4096;
    let router = Server::start(plan).unwrap();
    let greedy = join(router.url(), "greedy");
    let subscribe = |round: u32| {
        greedy.subscribe(TRACKS, (0..100).map(|at| (round * 100 + at) << 16).collect::<Cells>())?;
        greedy.sync()
    };
    let (reason, detail) = refusal((0..20).try_for_each(subscribe).unwrap_err());
    assert!(reason == Reason::Limit && detail.contains("interest limit of 4.0 KiB"), "{detail}");
}

#[test]
fn a_router_pointed_at_its_own_address_is_refused_by_name() {
    let url: fedmesh_pipes::Url = "mem://dials-itself".parse().unwrap();
    let mut plan = Plan::new("exercise", "bay");
    link_parent_and_child(&mut Plan::new("exercise", "east"), &mut plan, &url);
    let router = Server::builder(plan).listen(url).start().unwrap();
    let fault = |status: &Status| status.links[0].fault.clone().unwrap_or_default();
    let status =
        wait_for_status(&router, |status| fault(status).contains("router bay has dialled itself"));
    assert!(!status.ready && status.clients.is_empty());
}

#[test]
fn a_simulator_that_computes_for_longer_than_dead_after_stays_joined() {
    let mut plan = Plan::new("exercise", "east");
    plan.limits.heartbeat = Duration::from_millis(100);
    plan.limits.dead_after = Duration::from_secs(1);
    let router = Server::start(plan).unwrap();
    let (mut watcher, busy) = (subscriber(router.url(), ..), join(router.url(), "busy"));
    busy.sync().unwrap();
    wait_joined(&mut watcher, "busy");
    assert_eq!(watcher.recv_timeout(Duration::from_secs(4)), Ok(None));
    busy.send(TRACKS.cell(0), b"still here").unwrap();
    assert!(matches!(next_event(&mut watcher), Event::Message(_)));
}

#[test]
fn calls_that_return_at_once_do_not_keep_a_federate_from_hearing_its_router() {
    let router = router();
    let mut sender = join(router.url(), "sender");
    while sender.is_wanted(TRACKS, 0) {
        next_event(&mut sender);
    }
    std::thread::scope(|scope| {
        let joining = scope.spawn(|| subscriber(router.url(), 0));
        while !joining.is_finished() {
            sender.flush().unwrap();
        }
        assert_eq!(sender.try_recv(), Ok(Some(Event::WantedChanged(TRACKS))));
        assert_eq!(router.status().federates, 2);
        assert!(sender.is_wanted(TRACKS, 0) && !sender.is_wanted(TRACKS, 1));
    });
}
