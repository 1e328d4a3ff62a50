//! Many hosts behind one ssh jump host, whose sshd drops logins when too many come at once.

use std::fs;

use super::sites::{Sites, start_sshd};

/// Makes the first site a jump host, and gives the second 16 more addresses, each of which stands
/// for a host with one router.
fn behind_jump_host(jump_options: &[&str]) -> Sites {
    let mut sites = Sites::new();
    let (jump, folder) = (&mut sites.sites[0], sites.folder.path());
    jump.sshd.kill();
    jump.sshd = start_sshd(&jump.host, folder, "east.test", jump_options);
    let add_addresses = "for n in $(seq 101 116); do ip address add 10.8.0.$n/24 dev wan; done";
    sites.sites[1].host.shell(add_addresses);
    let config = fs::read_to_string(folder.join("ssh_config")).unwrap();
    fs::write(folder.join("ssh_config"), config + "Host 10.8.0.1??\nProxyJump east.test\n")
        .unwrap();
    let text = r#"Federation(name: "exercise", security: Open,
        routers: [Router(name: "r[101-116]", host: "10.8.0.[101-116]")],
        network: [Tree(parent: "r101", children: ["r[102-116]"])])"#;
    fs::write(&sites.file, text).unwrap();
    sites
}

#[test]
#[ignore = "needs root, and Debian's openssh-server and iproute2"]
fn sixteen_hosts_start_and_stop_through_a_default_or_a_stricter_jump_host() {
    for options in [&[][..], &["-oMaxStartups=4"]] {
        let mut sites = behind_jump_host(options);
        for _ in 0..2 {
            assert!(sites.run("up", &["--detach"]).assert_success().contains("16 routers"));
            assert_eq!(
                sites.run("down", &["--json"]).json()["stopped"].as_array().unwrap().len(),
                16
            );
        }
        let log = sites.sites[0].sshd.end_with(rustix::process::Signal::TERM).stderr;
        assert_eq!(log.contains("MaxStartups"), !options.is_empty(), "{log}");
    }
}

#[test]
#[ignore = "needs root, and Debian's openssh-server and iproute2"]
fn a_host_that_refuses_the_jump_host_is_tried_only_once() {
    let mut sites = behind_jump_host(&[]);
    sites.sites[1].sshd.kill();
    sites.run("up", &["--detach"]).assert_failure(1, &["on 10.8.0.101", "Connection refused"]);
    let log = sites.sites[0].sshd.end_with(rustix::process::Signal::TERM).stderr;
    assert_eq!(log.matches("Accepted publickey").count(), 16, "{log}");
}
