//! An installed library, and the ways to build against it.

use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::program::run;

pub(crate) const STRICT: [&str; 4] = ["-pedantic", "-Wall", "-Wextra", "-Werror"];

pub(crate) fn in_crate(path: impl AsRef<Path>) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Where Cargo put this program, and the libraries that it built with it.
pub(crate) fn built() -> PathBuf {
    std::env::current_exe().unwrap().parent().unwrap().to_owned()
}

/// A command that runs Cargo. Build scripts watch the variables that Cargo set for this program,
/// so with those it would build everything anew.
pub(crate) fn builder(program: impl AsRef<Path>) -> Command {
    let mut command = Command::new(program.as_ref());
    for (name, _) in std::env::vars_os() {
        let is_like = |start: &&str| name.as_encoded_bytes().starts_with(start.as_bytes());
        if ["CARGO_PKG_", "CARGO_MANIFEST_", "OUT_DIR"].iter().any(is_like) {
            command.env_remove(name);
        }
    }
    command
}

pub(crate) struct Prefix(TempDir);

impl Prefix {
    /// Installs the libraries that were built for the tests.
    pub(crate) fn new() -> Self {
        Self::install(&["--from", built().to_str().unwrap()])
    }

    /// Installs in one place and moves the result, so that every use proves it relocatable.
    pub(crate) fn install(options: &[&str]) -> Self {
        let prefix = Self(TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap());
        let first = prefix.file("first place");
        run(builder(in_crate("install.sh")).args(options).arg("--prefix").arg(&first));
        std::fs::rename(first, prefix.root()).unwrap();
        prefix
    }

    pub(crate) fn root(&self) -> PathBuf {
        self.file("prefix")
    }

    /// A path for scratch work, outside the installation.
    pub(crate) fn file(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Builds with nothing but a C compiler, against the shared library.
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
        cc.args(["-std=c99", "-O2", "-g", "-pthread"]).args(STRICT);
        cc.arg("-I").arg(in_crate("tests/programs")).arg(in_crate(source)).args(flags);
        // Cargo's LD_LIBRARY_PATH has no file with our soname, so the installed one is found.
        run(cc.arg(format!("-Wl,-rpath,{}/lib", self.root().display())).arg("-o").arg(&program));
        program
    }

    /// Builds the examples, and gives the directory that they are in.
    pub(crate) fn build_examples_by_cmake(&self) -> PathBuf {
        let build = self.file("build");
        let mut cmake = Command::new("cmake");
        cmake.arg("-S").arg(in_crate("examples")).arg("-B").arg(&build);
        cmake.envs(["CFLAGS", "CXXFLAGS"].map(|flags| (flags, STRICT.join(" "))));
        run(cmake.arg(format!("-DCMAKE_PREFIX_PATH={}", self.root().display())));
        run(Command::new("cmake").arg("--build").arg(&build));
        build
    }
}

/// A command that fails on any memory error, and on any leak that is definite, indirect or possible.
pub(crate) fn valgrind(program: &Path) -> Command {
    let mut valgrind = Command::new("valgrind");
    valgrind.args(["--quiet", "--error-exitcode=99", "--fair-sched=try", "--leak-check=full"]);
    valgrind.args(["--errors-for-leak-kinds=definite,indirect,possible"]);
    valgrind.args(["--show-leak-kinds=definite,indirect,possible", "--default-suppressions=no"]);
    valgrind.arg(program);
    valgrind
}
