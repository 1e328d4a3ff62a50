//! Runs the example Python federate, which is written from docs/reference/protocol.md alone,
//! against the real commands.

use crate::rig::federation::{Federation, TWO_SITES, numbered_lines};
use crate::rig::process::{Process, piped, start};

const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../pipes/examples/plain_socket.py");
/// The smallest credit window, which results from a queue limit of 256 KiB.
const WINDOW_BYTES: usize = 256 * 1024;

#[test]
#[ignore = "needs python3"]
fn a_plain_socket_relays_more_than_a_credit_window_and_messages_in_pieces() {
    let federation = Federation::with(&format!(r#"limits: Limits(queue: "256 KiB"), {TWO_SITES}"#));
    let _up = federation.up();
    let long_line = numbered_lines(100_000).replace('\n', " ");
    let short_lines = numbered_lines(30_000);
    assert!(long_line.len().min(short_lines.len()) > WINDOW_BYTES);
    let (one_frame, two_pieces) = ("x".repeat(16_384), "y".repeat(16_385));
    let lines = format!("{short_lines}{long_line}\n\n{one_frame}\n{two_pieces}\nlast\n");
    let count = lines.lines().count();
    let [count, one_more] = [count, count + 1].map(|count| count.to_string());

    let mut sub = federation.subscriber("west", &["--cells", "7", "--count", &one_more]);
    let port = federation.router("east").port().to_string();
    let arguments = [EXAMPLE, "127.0.0.1", &port, "drafts", "news", "--count", &count];
    let mut example = Process::start(piped("python3").args(arguments));
    example.stderr.wait_for("ready");

    let mut publisher = start(&["pub", &federation.url("west"), "drafts", "--cell", "7"]);
    publisher.feed(&lines).finish().assert_success();
    example.finish().assert_success();

    // This message arrives after the example's `Left` event. `sub` warns of any `Left` whose reason
    // is not `Done`, so the lack of a warning below shows that the example closed cleanly.
    federation.publisher("east", &["--cell", "7"]).feed("after").finish().assert_success();
    let heard = sub.finish();
    assert!(heard.assert_success() == lines + "after\n");
    assert_eq!(heard.stderr, "ready\n");
}
