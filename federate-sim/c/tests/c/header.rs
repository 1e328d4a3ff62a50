//! Checks that the committed header is up to date, and compiles without warnings.

use std::process::Command;

use crate::prefix::{STRICT_FLAGS, in_crate};
use crate::program::run;

pub(crate) const PATH: &str = "include/fedmesh.h";

#[test]
fn the_header_is_what_cbindgen_makes_of_the_source() {
    let mut config = cbindgen::Config::from_file(in_crate("cbindgen.toml")).unwrap();
    config.after_includes = Some(format!(
        "\n/**\n * The version of this header. `fedmesh_version` returns that of the library.\n */\n\
         #define FEDMESH_VERSION \"{}\"",
        env!("CARGO_PKG_VERSION")
    ));
    let builder = cbindgen::Builder::new().with_config(config).with_src(in_crate("src/lib.rs"));
    let mut current = Vec::new();
    builder.generate().unwrap().write(&mut current);

    if std::env::var_os("FEDMESH_WRITE_HEADER").is_some() {
        std::fs::write(in_crate(PATH), &current).unwrap();
    }
    let is_current = std::fs::read(in_crate(PATH)).unwrap() == current;
    assert!(is_current, "{PATH} is stale. Run this test with FEDMESH_WRITE_HEADER=1");
}

#[test]
fn the_header_is_clean_as_c() {
    check("cc", "c", &["-std=c99", "-std=c17"]);
}

#[test]
#[ignore = "needs a C++ compiler"]
fn the_header_is_clean_as_cpp() {
    check("c++", "c++", &["-std=c++11", "-std=c++20"]);
}

fn check(compiler: &str, language: &str, standards: &[&str]) {
    for standard in standards {
        let mut command = Command::new(compiler);
        run(command
            .args([standard, "-fsyntax-only", "-x", language])
            .args(STRICT_FLAGS)
            .arg(in_crate(PATH)));
    }
}
