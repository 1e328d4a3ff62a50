//! Each link and each federate can choose its own kind of pipe.

use std::fs;

use crate::rig::federation::{Federation, ONE_ROUTER, TWO_SITES, numbered_lines};
use crate::rig::process::{Outcome, run};

fn rtiperf(federation: &Federation, options: &str) -> Outcome {
    let brief = "--between east east --sizes 64 --rounds 1 --duration 0.05 --json";
    let options = brief.split(' ').chain(options.split_whitespace());
    run(&["rtiperf", &federation.file].into_iter().chain(options).collect::<Vec<_>>())
}

#[test]
fn one_path_mixes_tcp_udp_and_quic() {
    let federation = Federation::with(
        r#"routers: [Router(name: "r[1-3]"), Router(name: "r4", dials_only: true)],
           network: [
               Tree(parent: "r1", children: ["r2"], over: Tcp, dials: Parent),
               Tree(parent: "r2", children: ["r3"], over: Udp, bandwidth: "100 Mbit/s"),
               Mesh(members: ["r3", "r4"], over: Quic),
           ]"#,
    );
    let _up = federation.up();
    federation.assert_carries("r1", "r4", &numbered_lines(10_000));
    federation.assert_carries("r4", "r1", &numbered_lines(10_000));
}

#[test]
fn rtiperf_measures_best_effort_over_every_pipe() {
    let federation = Federation::with(ONE_ROUTER);
    let _up = federation.up();
    for over in ["tcp", "udp", "quic"] {
        for (workload, figure) in [("", "p50_us"), ("--flood", "delivered_per_s")] {
            let options = format!("--attach --best-effort --over {over} {workload}");
            let report = rtiperf(&federation, &options).json();
            assert!(report["results"][0][figure].as_f64() > Some(0.0), "{options}: {report}");
        }
    }
}

#[test]
fn rtiperf_signs_its_own_certificate_or_takes_one() {
    let federation = Federation::certified(TWO_SITES);
    rtiperf(&federation, "--pairs 2").assert_success();
    rtiperf(&federation, "--over udp").assert_failure(1, &["--over quic"]);
    fs::remove_file(federation.dir().authority_key()).unwrap();
    rtiperf(&federation, "").assert_failure(1, &["--identity", "ca.key"]);
    let options = format!("--over quic --identity {}", federation.pem("radar").display());
    rtiperf(&federation, &options).assert_success();
}
