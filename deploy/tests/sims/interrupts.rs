//! Ctrl-C in the middle of a run.

use std::io::{BufRead, BufReader};
use std::path::Path;

use rustix::process::{Pid, Signal, kill_process};

use super::{finish, start, wait_or_kill};

#[test]
fn a_run_shows_progress_and_an_interrupt_leaves_no_process() {
    for arguments in ["radars", "globe --duration 86400"] {
        let mut run = start(Path::new("."), arguments);
        let (id, mut log) = (Pid::from_child(&run), BufReader::new(run.stderr.take().unwrap()));
        run.stderr = Some(wait_or_kill(id, move || {
            assert!((&mut log).lines().any(|line| line.unwrap().starts_with(" 10%")));
            log.into_inner()
        }));
        kill_process(id, Signal::INT).unwrap();
        let output = finish(run);
        assert_eq!(output.status.code(), Some(1), "{output:?}");
        assert!(String::from_utf8_lossy(&output.stderr).contains("interrupted"), "{output:?}");
        assert!(output.stdout.is_empty(), "{output:?}");
    }
}
