//! A topology file that is reached through a symbolic link, which is then pointed elsewhere.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use serde_json::json;

use crate::rig::federation::{Federation, ONE_ROUTER};
use crate::rig::process::{Outcome, Process, eventually, fedmesh};

/// A folder that is laid out like a Kubernetes ConfigMap: `x.ron` links to `..data/x.ron`, and
/// `..data` to a folder that is replaced at each update.
struct ConfigMap {
    federation: Federation,
    version: u32,
}

impl ConfigMap {
    fn new() -> Self {
        let mut map = Self { federation: Federation::with(ONE_ROUTER), version: 0 };
        map.update();
        symlink("..data/x.ron", map.path("x.ron")).unwrap();
        map
    }

    fn path(&self, name: &str) -> PathBuf {
        self.federation.directory.path().join(name)
    }

    fn update(&mut self) {
        let [old, new] = [self.version, self.version + 1].map(|it| self.path(&format!("..v{it}")));
        self.version += 1;
        fs::create_dir(&new).unwrap();
        fs::copy(&self.federation.file, new.join("x.ron")).unwrap();
        symlink(new, self.path("..new")).unwrap();
        fs::rename(self.path("..new"), self.path("..data")).unwrap();
        _ = fs::remove_dir_all(old);
    }

    /// Starts `fedmesh` in a folder, as a shell would after `cd`.
    fn start_in(&self, folder: &str, args: &[&str]) -> Process {
        let (mut command, folder) = (fedmesh(args), self.path(folder));
        command.env("FEDMESH_RUN_DIR", self.path("run")).env("XDG_STATE_HOME", self.path("state"));
        Process::start(command.current_dir(&folder).env("PWD", folder))
    }

    fn run(&self, args: &[&str]) -> Outcome {
        self.start_in("", args).finish()
    }
}

#[test]
fn reload_and_down_find_what_was_started_before_the_swap() {
    for (folder, start) in [
        ("", &["router", "x.ron", "east"][..]),
        ("", &["up", "x.ron"]),
        ("", &["up", "x.ron", "--detach"]),
        ("..data", &["router", "x.ron", "east"]),
    ] {
        let mut map = ConfigMap::new();
        let mut process = map.start_in(folder, start);
        if start[0] == "up" {
            process.stdout.wait_for("ready");
        }
        eventually("the router", || map.federation.status("east"));
        for path in ["x.ron", "..data/x.ron", "..v4/x.ron"] {
            map.update();
            assert_eq!(map.run(&["reload", path, "--json"]).json()["reloaded"], json!(["east"]));
        }
        map.update();
        assert_eq!(map.run(&["down", "x.ron", "--json"]).json()["stopped"], json!(["east"]));
        process.finish().assert_success();
        assert!(map.federation.status("east").is_none());

        assert_eq!(map.run(&["down", "x.ron"]).assert_success(), "Nothing runs from this file.\n");
        let is_alias = |path: &Path| path.extension().is_some_and(|it| it == "alias");
        assert!(!fs::read_dir(map.path("run")).unwrap().any(|it| is_alias(&it.unwrap().path())));
    }
}

#[test]
fn down_fails_if_it_finds_nothing_to_stop_while_a_router_answers() {
    let map = ConfigMap::new();
    let _router = map.federation.start_router("east");
    map.run(&["down", "x.ron"]).assert_failure(1, &["still run: east", "another copy of the file"]);
}
