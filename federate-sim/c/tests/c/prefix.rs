//! Installs the library in a temporary prefix, and compiles programs against it.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use serde_json::Value;
use tempfile::TempDir;

use crate::program::run;

pub(crate) const STRICT_FLAGS: [&str; 4] = ["-pedantic", "-Wall", "-Wextra", "-Werror"];

pub(crate) fn in_crate(path: impl AsRef<Path>) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Has Cargo build targets of the workspace in this test's profile, and returns the first file of
/// the target `name`. Only Cargo knows where that is.
pub(crate) fn built_file(arguments: &[&str], name: &str) -> PathBuf {
    let mut cargo = cargo_command(env!("CARGO"));
    cargo.current_dir(in_crate(".")).args(arguments).args(["--workspace", "--message-format=json"]);
    let output = run(cargo.args((!cfg!(debug_assertions)).then_some("--release")));
    let mut reports = output.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let report =
        reports.find(|it| it["reason"] == "compiler-artifact" && it["target"]["name"] == name);
    report.expect("the target is built")["filenames"][0].as_str().unwrap().into()
}

/// Returns a command for `program`, which is Cargo or a script that runs Cargo. It removes the
/// environment variables that Cargo set for this test. Build scripts watch those variables, so
/// leaving them set would rebuild everything.
pub(crate) fn cargo_command(program: impl AsRef<Path>) -> Command {
    let mut command = Command::new(program.as_ref());
    for (name, _) in std::env::vars_os() {
        let has_prefix = |start: &&str| name.as_encoded_bytes().starts_with(start.as_bytes());
        if ["CARGO_PKG_", "CARGO_MANIFEST_", "OUT_DIR"].iter().any(has_prefix) {
            command.env_remove(name);
        }
    }
    command
}

pub(crate) struct Prefix(TempDir);

impl Prefix {
    /// Installs the libraries that were built for the tests.
    pub(crate) fn new() -> Self {
        // Under `cargo test --workspace`, Cargo has nothing left to compile.
        static LIBRARY: LazyLock<PathBuf> =
            LazyLock::new(|| built_file(&["test", "--no-run", "--test=c"], "fedmesh_c"));
        Self::install(&["--from", LIBRARY.parent().unwrap().to_str().unwrap()])
    }

    /// Runs `install.sh` with `options`, and then moves the installation, so that every test also
    /// checks that it can be relocated.
    pub(crate) fn install(options: &[&str]) -> Self {
        let prefix = Self(TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap());
        let first = prefix.file("first place");
        run(cargo_command(in_crate("install.sh")).args(options).arg("--prefix").arg(&first));
        std::fs::rename(first, prefix.root()).unwrap();
        prefix
    }

    pub(crate) fn root(&self) -> PathBuf {
        self.file("prefix")
    }

    /// Returns the path of a temporary file outside the installation.
    pub(crate) fn file(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Compiles `source` against the shared library, without pkg-config or CMake. Returns the
    /// program's path.
    pub(crate) fn compile(&self, source: impl AsRef<Path>) -> PathBuf {
        let root = self.root().display().to_string();
        let flags = [format!("-I{root}/include"), format!("-L{root}/lib"), "-lfedmesh".to_owned()];
        self.compile_with(source.as_ref(), "shared", flags)
    }

    pub(crate) fn compile_by_pkg_config(&self, source: &str, package: &str) -> PathBuf {
        let flags = self.pkg_config(&["--cflags", "--libs", package]);
        self.compile_with(source.as_ref(), package, shlex::split(&flags).unwrap())
    }

    pub(crate) fn pkg_config(&self, arguments: &[&str]) -> String {
        let path = self.root().join("lib/pkgconfig");
        run(Command::new("pkg-config").env("PKG_CONFIG_PATH", path).args(arguments))
    }

    fn compile_with(
        &self,
        source: &Path,
        variant: &str,
        flags: impl IntoIterator<Item = String>,
    ) -> PathBuf {
        let program = self.file(&format!("{}-{variant}", source.file_stem().unwrap().display()));
        let mut cc = Command::new("cc");
        cc.args(["-std=c99", "-O2", "-g", "-pthread"]).args(STRICT_FLAGS);
        cc.arg("-I").arg(in_crate("tests/programs")).arg(in_crate(source)).args(flags);
        // The program loads the installed library through this rpath. Cargo's LD_LIBRARY_PATH is
        // searched first, but holds no file with the library's soname.
        run(cc.arg(format!("-Wl,-rpath,{}/lib", self.root().display())).arg("-o").arg(&program));
        program
    }

    /// Builds the examples with CMake, and returns the directory that holds the programs.
    pub(crate) fn build_examples_by_cmake(&self) -> PathBuf {
        let build = self.file("build");
        let mut cmake = Command::new("cmake");
        cmake.arg("-S").arg(in_crate("examples")).arg("-B").arg(&build);
        cmake.envs(["CFLAGS", "CXXFLAGS"].map(|flags| (flags, STRICT_FLAGS.join(" "))));
        run(cmake.arg(format!("-DCMAKE_PREFIX_PATH={}", self.root().display())));
        run(Command::new("cmake").arg("--build").arg(&build));
        build
    }
}

/// Returns a command that runs `program` under valgrind. It fails on any memory error, and on any
/// definite, indirect or possible leak.
pub(crate) fn valgrind(program: &Path) -> Command {
    let mut valgrind = Command::new("valgrind");
    valgrind.args(["--quiet", "--error-exitcode=99", "--fair-sched=try", "--leak-check=full"]);
    valgrind.args(["--errors-for-leak-kinds=definite,indirect,possible"]);
    valgrind.args(["--show-leak-kinds=definite,indirect,possible", "--default-suppressions=no"]);
    valgrind.arg(program);
    valgrind
}
