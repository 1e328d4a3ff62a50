//! Tests of the `-o` and `--force` flags.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};

use super::export_dir::ExportDir;
use crate::rig::federation::TWO_SITES;

#[test]
fn standard_output_a_file_and_a_directory_get_the_same_text() {
    let dir = ExportDir::with(TWO_SITES);
    for (system, file, default_name) in [
        ("prometheus", "mine.yaml", "prometheus.yml"),
        ("grafana", "new/mine.json", "fedmesh.json"),
        ("slurm", "job", "fedmesh-test.sbatch"),
    ] {
        let printed = dir.export(system, &[]).assert_success();
        assert!(dir.export(system, &["-o", file]).assert_success().starts_with(file));
        assert_eq!(dir.read(file), printed);
        for directory in ["out/", "."] {
            dir.export(system, &["-o", directory]).assert_success();
            assert_eq!(dir.read(&format!("{directory}/{default_name}")), printed);
        }
    }
}

#[test]
fn the_rules_go_beside_the_configuration() {
    let dir = ExportDir::with(TWO_SITES);
    let rules = dir.export("prometheus", &["--rules"]).assert_success();
    for (path, listed) in [
        ("a", "a/prometheus.yml\na/fedmesh.rules.yml\n"),
        ("b/mine.yml", "b/mine.yml\nb/fedmesh.rules.yml\n"),
    ] {
        assert_eq!(dir.export("prometheus", &["-o", path]).assert_success(), listed);
        assert_eq!(dir.read(listed.lines().last().unwrap()), rules);
    }
    dir.export("prometheus", &["-o", "fedmesh.rules.yml"]).assert_failure(1, &["is taken"]);
}

#[test]
fn a_file_that_differs_is_replaced_only_by_force() {
    let dir = ExportDir::with(TWO_SITES);
    dir.write("fedmesh.rules.yml", "mine");
    fs::set_permissions(dir.path("fedmesh.rules.yml"), Permissions::from_mode(0o640)).unwrap();
    dir.export("prometheus", &["-o", "."]).assert_failure(1, &["fedmesh.rules.yml", "--force"]);
    assert_eq!(dir.read("fedmesh.rules.yml"), "mine");
    assert!(!dir.has("prometheus.yml"));

    dir.export("prometheus", &["-o", ".", "--force"]).assert_success();
    assert!(dir.read("fedmesh.rules.yml").contains("FedmeshLinkDown"));
    let mode = fs::metadata(dir.path("fedmesh.rules.yml")).unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o640);
    dir.export("prometheus", &["-o", "."]).assert_success();

    dir.write("prometheus.yml", &(dir.read("prometheus.yml") + "# my addition\n"));
    dir.export("prometheus", &["-o", "."]).assert_failure(1, &["prometheus.yml", "--force"]);
}

#[test]
fn a_symbolic_link_is_written_through() {
    let dir = ExportDir::with(TWO_SITES);
    dir.write("real", "mine");
    symlink("real", dir.path("link")).unwrap();
    dir.export("slurm", &["-o", "link"]).assert_failure(1, &["--force"]);
    dir.export("slurm", &["-o", "link", "--force"]).assert_success();
    assert!(dir.read("real").starts_with("#!"));
}

#[test]
fn a_path_that_cannot_be_used_is_named() {
    let dir = ExportDir::with(TWO_SITES);
    dir.export("systemd", &["-o", "f.ron", "--force"]).assert_failure(1, &["f.ron is a file"]);
    dir.export("systemd", &["-o", "one.service"]).assert_failure(1, &["needs a directory"]);
    dir.export("grafana", &["-o", "f.ron/x"]).assert_failure(1, &["cannot write f.ron/x"]);
    fs::create_dir(dir.path("fedmesh.json")).unwrap();
    dir.export("grafana", &["-o", ".", "--force"]).assert_failure(1, &["not a regular file"]);
}

#[test]
fn an_invalid_topology_writes_no_file() {
    let dir = ExportDir::with(r#"routers: [Router(name: "a"), Router(name: "b")]"#);
    for system in ["prometheus", "grafana", "systemd", "slurm"] {
        dir.export(system, &["-o", "out/"]).assert_failure(1, &["cut off"]);
    }
    assert!(!dir.has("out"));
}
