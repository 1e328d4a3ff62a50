//! Which peers a secured router accepts, and how both ends report a refusal.

use std::fs;

use fedmesh_pipes::security::{Holder, Identity};
use fedmesh_pipes::transport::Transports;
use fedmesh_router::Server;
use fedmesh_topology::Transport;

use crate::rig::federation::{Federation, ONE_ROUTER};
use crate::rig::process::{Outcome, eventually, run};
use crate::rig::secured::{SECURED_PIPES, two_sites};

/// For each pipe, starts a fresh router and runs `attempt` against it. Asserts that both ends
/// report every phrase of `reason`, and that a valid federate can still join.
#[track_caller]
fn assert_refused(
    pipes: &[Transport],
    reason: &[&str],
    attempt: impl Fn(&Federation, Transport) -> Outcome,
) {
    for &over in pipes {
        let federation = Federation::certified(ONE_ROUTER);
        let mut router = federation.start_router("east");
        attempt(&federation, over).assert_failure(1, reason);
        let logged = router.stderr.wait_for(reason[0]);
        assert!(reason.iter().all(|phrase| logged.contains(phrase)), "{logged}");
        federation.join("tank", over, &[]).assert_success();
    }
}

#[test]
fn another_programs_root_beside_an_identity_does_not_stop_up() {
    let [federation, other] = [(); 2].map(|()| Federation::certified(ONE_ROUTER));
    let own_root = federation.dir().authority();
    fs::remove_file(&own_root).unwrap();
    fs::copy(other.dir().authority(), own_root.with_extension("crt")).unwrap();
    let _up = federation.up();
    federation.join("tank", Transport::Tcp, &[]).assert_success();
}

#[test]
fn a_secured_federation_carries_messages_over_tls_and_quic() {
    for between_routers in SECURED_PIPES {
        let federation = Federation::certified(&two_sites(between_routers));
        let _up = federation.up();
        SECURED_PIPES.into_iter().for_each(|over| federation.assert_carries_secured(over));
    }
}

#[test]
fn a_federate_with_no_certificate_is_refused_on_every_pipe() {
    let advice = ["fedmesh certs FILE --federate NAME", "certificate", "--identity"];
    assert_refused(&[Transport::Tcp, Transport::Quic], &advice, |federation, over| {
        let url = federation.router("east").url_over(over).to_string();
        run(&["pub", &url.replace("tls:", "tcp:"), "news"])
    });
    let federation = Federation::certified(ONE_ROUTER);
    let mut router = federation.start_router("east");
    federation.publisher("east", &[]).finish().assert_failure(1, &advice);
    let udp = federation.router("east").url_over(Transport::Udp).to_string();
    run(&["pub", &udp, "news"]).assert_failure(1, &advice);
    router.stderr.wait_for(advice[0]);
}

#[test]
fn an_expired_certificate_is_refused() {
    assert_refused(&SECURED_PIPES, &["has expired", "renew it"], |federation, over| {
        federation.expire(&Holder::federate("radar"));
        federation.join("radar", over, &[])
    });
}

#[test]
fn a_certificate_from_another_authority_is_refused() {
    let other = Federation::certified(ONE_ROUTER);
    let reason = ["from another authority", "the same `fedmesh certs` directory"];
    // With this federation's ca.pem beside the foreign certificate, the federate trusts the router,
    // so the router is the one that refuses.
    assert_refused(&SECURED_PIPES, &reason, |federation, over| {
        fs::copy(other.pem("radar"), federation.pem("radar")).unwrap();
        federation.join("radar", over, &[])
    });
    // With the other federation's ca.pem beside the certificate, the federate refuses the router.
    assert_refused(&SECURED_PIPES, &reason, |federation, over| {
        let url = federation.router("east").url_over(over).to_string();
        run(&["pub", &url, "news", "--identity", other.pem("radar").to_str().unwrap()])
    });
}

#[test]
fn a_federate_cannot_use_the_name_of_another() {
    let reason = ["federate radar cannot be used as federate tank", "needs its own"];
    assert_refused(&SECURED_PIPES, &reason, |federation, over| {
        federation.join("radar", over, &["--name", "tank"])
    });
}

#[test]
fn a_federates_certificate_cannot_take_a_routers_link() {
    const REASON: &str = "federate radar cannot be used as router west";
    for over in SECURED_PIPES {
        let federation = Federation::certified(&two_sites(over));
        let mut east = federation.start_router("east");
        fs::copy(federation.pem("radar"), federation.pem("west")).unwrap();
        let refusal = ["certificate of federate radar, not of router west", "fedmesh certs"];
        run(&["router", &federation.file, "west"]).assert_failure(1, &refusal);

        // `fedmesh router` refuses to start with this certificate, so start the router through the
        // library.
        let mut plan = federation.topology.plan("west").unwrap();
        let identity = Identity::load(plan.identity.take().unwrap()).unwrap();
        let transports = Transports::default().secured(&identity);
        let _west = Server::builder(plan).transports(transports).start().unwrap();
        east.stderr.wait_for(REASON);
        let fault = eventually("a fault", || federation.status("west")?.links[0].fault.clone());
        assert!(fault.contains(REASON), "{fault}");
    }
}

#[test]
fn a_routers_expired_certificate_is_refused_until_it_is_renewed_with_no_restart() {
    for (over, expired) in SECURED_PIPES.into_iter().flat_map(|o| [(o, "east"), (o, "west")]) {
        let federation = Federation::certified(&two_sites(over));
        federation.expire(&Holder::router(expired));
        let mut routers = ["east", "west"].map(|name| federation.start_router(name));
        for router in &mut routers {
            router.stderr.wait_for("certificate has expired, or is not valid yet");
        }
        federation.certs(&[]).assert_success();
        for name in ["east", "west"] {
            eventually("the link", || federation.status(name).filter(|status| status.ready));
        }
        federation.assert_carries_secured(over);
    }
}
