//! `fedmesh certs`, and what `check` and `up` report about certificates.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use fedmesh_pipes::security::Holder;

use crate::rig::federation::{Federation, TWO_SITES};
use crate::rig::process::{run, start};

fn actions(federation: &Federation, options: &[&str]) -> Vec<String> {
    let report = federation.certs(&[&["--json"], options].concat()).json();
    let certificates = report["certificates"].as_array().unwrap().iter();
    certificates.map(|certificate| certificate["action"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn only_their_owner_can_read_private_keys() {
    let federation = Federation::certified(TWO_SITES);
    let entries = fs::read_dir(federation.dir().path()).unwrap();
    let files: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    assert_eq!(files.len(), 6, "{files:?}");
    for file in files {
        let is_public = file == federation.dir().authority();
        assert_eq!(fs::read_to_string(&file).unwrap().contains("PRIVATE KEY"), !is_public);
        assert!(is_public || file.metadata().unwrap().permissions().mode() & 0o777 == 0o600);
    }
}

#[test]
fn a_valid_certificate_is_replaced_only_on_request_and_the_authority_never() {
    let federation = Federation::secured(TWO_SITES);
    let read = |name| fs::read(federation.pem(name)).unwrap();
    assert_eq!(actions(&federation, &[]), ["made", "made"]);
    let (authority, east) = (read("ca"), read("east"));
    federation.expire(&Holder::router("west"));
    assert_eq!(actions(&federation, &[]), ["kept", "renewed"]);
    assert_eq!(read("east"), east);
    assert_eq!(actions(&federation, &["--renew"]), ["renewed", "renewed"]);
    assert!(read("east") != east && read("ca") == authority);
}

#[test]
fn commands_that_run_side_by_side_make_one_authority() {
    let federation = Federation::secured(TWO_SITES);
    let runs = ["a", "b", "c", "d"]
        .map(|name| start(&["certs", &federation.file, "--json", "--federate", name]));
    let made_it = runs.map(|mut run| run.finish().json()["authority_is_new"] == true);
    assert_eq!(made_it.iter().filter(|&&made| made).count(), 1);
    assert!(!federation.pem("east").exists());
}

#[test]
fn a_federate_name_that_escapes_or_clashes_is_refused_before_anything_is_made() {
    let federation = Federation::secured(TWO_SITES);
    for name in ["../radar", "a/b", "..", "", "ca", "CA", "a\nb"] {
        federation.certs(&["--federate", name]).assert_failure(2, &["--federate"]);
    }
    federation.certs(&["--federate", "East"]).assert_failure(1, &["a router's name"]);
    assert!(!federation.dir().path().exists());
}

#[test]
fn without_the_authoritys_key_it_says_what_to_do() {
    let federation = Federation::certified(TWO_SITES);
    fs::remove_file(federation.dir().authority_key()).unwrap();
    assert_eq!(actions(&federation, &[]), ["kept", "kept"]);
    federation.certs(&["--federate", "ship"]).assert_failure(1, &["ca.key", "have the site sign"]);
    fs::remove_file(federation.dir().authority()).unwrap();
    federation.certs(&["--federate", "ship"]).assert_failure(1, &["would split the federation"]);
}

#[test]
fn a_damaged_file_is_replaced_only_on_request() {
    let federation = Federation::certified(TWO_SITES);
    fs::write(federation.pem("west"), "notes").unwrap();
    federation.certs(&[]).assert_failure(1, &["west.pem", "--renew"]);
    assert_eq!(actions(&federation, &["--renew"]), ["renewed", "renewed"]);
}

#[test]
fn an_open_file_is_told_how_to_be_secured() {
    Federation::with(TWO_SITES).certs(&[]).assert_failure(1, &["security: Tls"]);
}

#[test]
fn check_warns_of_the_certificates_that_up_refuses_to_start_without() {
    let federation = Federation::secured(TWO_SITES);
    let warnings = || run(&["check", &federation.file, "--json"]).json()["warnings"].to_string();
    let up = || run(&["up", &federation.file]);
    assert!(warnings().contains("no certificate for east, west"));
    up().assert_failure(1, &["east has no certificate", "fedmesh certs"]);

    federation.certs(&["--days", "3"]).assert_success();
    federation.expire(&Holder::router("west"));
    assert!(warnings().contains("east expires at") && warnings().contains("west expired at"));
    up().assert_failure(1, &["west has expired", "fedmesh certs"]);

    federation.certs(&["--renew"]).assert_success();
    assert_eq!(warnings(), "[]");
}
