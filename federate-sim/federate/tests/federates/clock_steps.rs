//! A federate in real time whose system clock is set back. libfaketime changes the clock that one
//! child process sees.

use std::process::Command;
use std::time::{Duration, Instant, SystemTime};

use fedmesh_federate::Subscription;

use crate::support::*;

const OFFSET_FILE: &str = "FAKETIME_TIMESTAMP_FILE";

/// The child process of the next test. It is not a test by itself.
#[test]
#[ignore = "a part of another test"]
fn federates_whose_clock_steps() {
    let Ok(offset_file) = std::env::var(OFFSET_FILE) else { return };
    let network = Network::new();
    let (mut owner, mut subscriber) = network.pair();
    let car = owner.create("Car", "car", []).unwrap();
    subscriber.subscribe(Subscription::to("Car")).unwrap();
    expect(&mut owner, &mut subscriber, &["discover car"]);
    for (load, offset) in ["-600", "-4200"].into_iter().enumerate() {
        let (before, time, began) = (SystemTime::now(), owner.now(), Instant::now());
        std::fs::write(format!("{offset_file}.new"), offset).unwrap();
        std::fs::rename(format!("{offset_file}.new"), &offset_file).unwrap();
        assert!(SystemTime::now() < before - TIMEOUT, "the clock did not step back");

        let wait = Duration::from_millis(100);
        assert!(owner.next(time + wait).unwrap().is_none());
        assert!(began.elapsed() > wait / 2 && owner.now() >= time + wait);
        owner.set(car, "load", load as i64).unwrap();
        expect(&mut owner, &mut subscriber, &["reflect car load"]);
    }
}

#[test]
#[ignore = "needs faketime"]
fn a_federate_keeps_running_when_the_clock_steps_back() {
    let folder = tempfile::tempdir().unwrap();
    let offset_file = folder.path().join("offset");
    std::fs::write(&offset_file, "+0").unwrap();
    // `faketime` preloads its library. Without the variable FAKETIME, the library reads the file.
    let status = Command::new("timeout")
        .arg(TIMEOUT.as_secs().to_string())
        .args(["faketime", "-m", "--exclude-monotonic", "-f", "+0", "env", "-u", "FAKETIME"])
        .arg(std::env::current_exe().unwrap())
        .args(["clock_steps::federates_whose_clock_steps", "--exact", "--ignored"])
        .env(OFFSET_FILE, &offset_file)
        .env("FAKETIME_NO_CACHE", "1")
        .status()
        .unwrap();
    assert!(status.success(), "{status}");
    assert_eq!(std::fs::read_to_string(offset_file).unwrap(), "-4200");
}
