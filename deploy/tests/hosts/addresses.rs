//! A router whose `host` is a name that moves, or a link-local address.

use crate::host::Host;
use crate::rig::federation::{Federation, numbered_lines};
use crate::rig::process::{self, Process, eventually};

#[test]
#[ignore = "needs root and iproute2"]
fn a_router_listens_again_each_time_its_name_moves() {
    let host = Host::new();
    host.shell("ip address add 10.8.0.1/32 dev lo");
    host.set_names("10.8.0.1 east.test");
    host.run(|| {
        let federation = Federation::with(
            r#"security: Open, routers: [Router(name: "east", host: "east.test")]"#,
        );
        let mut router = federation.start_router("east");
        // The last move is back to an address that the router has already had.
        for (old, new) in [(1, 2), (2, 3), (3, 2)] {
            host.shell(&format!(
                "ip address del 10.8.0.{old}/32 dev lo; ip address add 10.8.0.{new}/32 dev lo"
            ));
            host.set_names(&format!("10.8.0.{new} east.test"));
            eventually("HTTP on the new address", || federation.status("east"));
            federation.assert_carries("east", "east", &numbered_lines(3));
            let quic = federation.url("east").replace("tcp:", "quic:");
            process::start(&["pub", &quic, "news"]).feed("line\n").finish().assert_success();
        }
        router.stderr.wait_for("east.test has moved, so the router listens on 10.8.0.3");
        host.set_names("10.8.0.9 east.test");
        router.stderr.wait_for("not an address of this machine");
    });
}

#[test]
#[ignore = "needs root and iproute2"]
fn routers_on_link_local_addresses_are_started_linked_and_shown() {
    let host = Host::new();
    host.shell(
        "ip link add Lan0 up type veth peer name other; ip link set other up
         ip address add fe80::a/64 dev Lan0 nodad; ip address add fe80::b/64 dev Lan0 nodad",
    );
    for pipe in ["Tcp", "Udp", "Quic"] {
        host.run(|| {
            let federation = Federation::with(&format!(
                r#"security: Open, routers: [
                    Router(name: "east", host: "FE80::A%Lan0"), Router(name: "west", host: "[fe80::b%Lan0]"),
                ], network: [Mesh(members: ["east", "west"], over: {pipe})]"#
            ));
            assert!(federation.url("east").starts_with("tcp://[fe80::a%Lan0]:"));
            let _up = federation.up();
            federation.assert_carries("east", "west", &numbered_lines(3));
            let status = Process::start(federation.command("status").arg("--json")).finish().json();
            assert_eq!(status["routers"].as_array().unwrap().len(), 2);
            Process::start(&mut federation.command("down")).finish().assert_success();
        });
    }
}
