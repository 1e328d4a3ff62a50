//! A temporary directory with a topology file, in which `fedmesh export` runs.

use std::fs;
use std::path::PathBuf;

use tempfile::TempDir;

use crate::rig::process::{Outcome, Process, fedmesh, piped};

/// A file name that contains many of the characters that are special to a shell or to systemd.
pub(crate) const AWKWARD: &str =
    "a b %h $HOME ${HOME} `id` 'c' \"d\" ; \u{201c}é\u{201d} \\n\r\n#x\\";

pub(crate) struct ExportDir {
    pub(crate) directory: PathBuf,
    _root: TempDir,
}

impl ExportDir {
    /// Creates the directory with the file `f.ron`, which defines the federation `test` with these
    /// fields.
    pub(crate) fn with(fields: &str) -> Self {
        Self::named("site", fields)
    }

    pub(crate) fn named(directory: &str, fields: &str) -> Self {
        let root = TempDir::new().unwrap();
        let directory = root.path().canonicalize().unwrap().join(directory);
        fs::create_dir(&directory).unwrap();
        let dir = Self { directory, _root: root };
        dir.write("f.ron", &format!("Federation(name: \"test\", {fields})"));
        dir
    }

    pub(crate) fn export(&self, system: &str, options: &[&str]) -> Outcome {
        let mut command = fedmesh(&["export", system, "f.ron"]);
        Process::start(command.args(options).current_dir(&self.directory)).finish()
    }

    /// Runs a program in the directory and asserts that it succeeds. Returns its standard output
    /// followed by its standard error.
    #[track_caller]
    pub(crate) fn check(&self, program: &str, args: &[&str]) -> String {
        let outcome =
            Process::start(piped(program).args(args).current_dir(&self.directory)).finish();
        let output = String::from_utf8_lossy(&outcome.stdout).into_owned() + &outcome.stderr;
        assert_eq!(outcome.code, Some(0), "{output}");
        output
    }

    pub(crate) fn path(&self, name: &str) -> String {
        self.directory.join(name).display().to_string()
    }

    #[track_caller]
    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub(crate) fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.directory.join(name).exists()
    }
}
