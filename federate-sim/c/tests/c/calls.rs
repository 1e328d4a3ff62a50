//! Compiles and runs the C test programs in `tests/programs`.

use std::process::Command;
use std::time::{Duration, SystemTime};

use fedmesh_pipes::security::{Authority, Holder};
use fedmesh_router::Server;

use crate::prefix::{Prefix, valgrind};
use crate::program::Program;
use crate::router;

fn run_test_program(source: &str, launch: fn(&std::path::Path) -> Command) {
    let prefix = Prefix::new();
    let program = prefix.compile(format!("tests/programs/{source}"));
    let (_router, url) = router::start();
    Program::start(launch(&program).arg(url)).finish();
}

#[test]
fn messages_of_every_class_arrive_between_joined_and_left() {
    run_test_program("messages.c", |program| Command::new(program));
}

#[test]
fn presence_of_senders_leaves_out_silent_federates() {
    run_test_program("presence.c", |program| Command::new(program));
}

#[test]
fn a_slow_federate_names_its_topic_counts_its_drops_and_is_told_of_its_eviction() {
    let (prefix, (router, url)) = (Prefix::new(), router::start());
    let program =
        Program::start(Command::new(prefix.compile("tests/programs/eviction.c")).arg(url));
    program.read_until("ready");
    let slow = router.status().clients.into_iter().find(|it| it.name == "slow").unwrap();
    assert_eq!(slow.subscriptions[0].name.as_deref(), Some("tracks"));
    assert_eq!(router.evict("slow"), Some(1));
    program.finish();
}

#[test]
fn regions_take_every_shape_and_route_messages() {
    run_test_program("regions.c", |program| Command::new(program));
}

#[test]
fn threads_and_calls_during_exit_do_no_harm() {
    run_test_program("process.c", |program| Command::new(program));
}

#[test]
#[ignore = "needs valgrind"]
fn the_calls_are_clean_under_valgrind() {
    for source in ["messages.c", "presence.c", "regions.c", "process.c"] {
        run_test_program(source, valgrind);
    }
}

#[test]
fn an_identity_opens_a_secured_link_which_breaks_without_a_signal() {
    let (prefix, day) = (Prefix::new(), Duration::from_secs(24 * 3600));
    let validity = SystemTime::now() - day..SystemTime::now() + day;
    let authority = Authority::create("exercise", validity.clone()).unwrap();
    let [router_identity, federate_identity] = [Holder::router("a"), Holder::federate("radar")]
        .map(|holder| {
            let path = prefix.file(&format!("{}.pem", holder.name()));
            std::fs::write(&path, authority.issue(&holder, validity.clone()).unwrap()).unwrap();
            path
        });
    let mut plan = router::plan();
    plan.identity = Some(router_identity);
    let router = Server::start(plan).unwrap();
    let mut secured = Command::new(prefix.compile("tests/programs/secured.c"));
    Program::start(secured.arg(router.url().to_string()).arg(federate_identity)).finish();
}

#[test]
#[ignore = "needs valgrind"]
fn sending_and_receiving_allocate_nothing_per_message() {
    const MESSAGES: usize = 50_000;
    let (prefix, (_router, url)) = (Prefix::new(), router::start());
    let mut counting = Command::new("valgrind");
    counting.args(["--log-fd=1", "--fair-sched=try"]).arg(prefix.compile("benches/rate.c"));
    // Under valgrind on a busy machine, the sends can be too far apart to be batched. Each then
    // makes its own system call, and the run takes minutes. The program still fails by itself if
    // the messages stop arriving.
    let program = Program::start(counting.args([url, MESSAGES.to_string()]));
    let log = program.finish_within(Duration::from_secs(600)).concat();
    let count = log.split_once("total heap usage: ").unwrap().1.split_once(" allocs").unwrap().0;
    let allocations: usize = count.replace(',', "").parse().unwrap();
    assert!(allocations < MESSAGES / 10, "{allocations} allocations");
}
