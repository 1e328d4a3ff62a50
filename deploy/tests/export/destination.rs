//! Where the files go.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};

use super::export_dir::Workplace;
use crate::rig::federation::TWO_SITES;

#[test]
fn standard_output_a_file_and_a_directory_get_the_same_text() {
    let place = Workplace::with(TWO_SITES);
    for (system, file, usual_name) in [
        ("prometheus", "mine.yaml", "prometheus.yml"),
        ("grafana", "new/mine.json", "fedmesh.json"),
        ("slurm", "job", "fedmesh-test.sbatch"),
    ] {
        let printed = place.export(system, &[]).assert_success();
        assert!(place.export(system, &["-o", file]).assert_success().starts_with(file));
        assert_eq!(place.read(file), printed);
        for directory in ["out/", "."] {
            place.export(system, &["-o", directory]).assert_success();
            assert_eq!(place.read(&format!("{directory}/{usual_name}")), printed);
        }
    }
}

#[test]
fn the_rules_go_beside_the_configuration() {
    let place = Workplace::with(TWO_SITES);
    let rules = place.export("prometheus", &["--rules"]).assert_success();
    for (path, listed) in [
        ("a", "a/prometheus.yml\na/fedmesh.rules.yml\n"),
        ("b/mine.yml", "b/mine.yml\nb/fedmesh.rules.yml\n"),
    ] {
        assert_eq!(place.export("prometheus", &["-o", path]).assert_success(), listed);
        assert_eq!(place.read(listed.lines().last().unwrap()), rules);
    }
    place.export("prometheus", &["-o", "fedmesh.rules.yml"]).assert_failure(1, &["is taken"]);
}

#[test]
fn a_file_that_differs_is_replaced_only_by_force() {
    let place = Workplace::with(TWO_SITES);
    place.write("fedmesh.rules.yml", "mine");
    fs::set_permissions(place.path("fedmesh.rules.yml"), Permissions::from_mode(0o640)).unwrap();
    place.export("prometheus", &["-o", "."]).assert_failure(1, &["fedmesh.rules.yml", "--force"]);
    assert_eq!(place.read("fedmesh.rules.yml"), "mine");
    assert!(!place.has("prometheus.yml"));

    place.export("prometheus", &["-o", ".", "--force"]).assert_success();
    assert!(place.read("fedmesh.rules.yml").contains("FedmeshLinkDown"));
    let mode = fs::metadata(place.path("fedmesh.rules.yml")).unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o640);
    place.export("prometheus", &["-o", "."]).assert_success();

    place.write("prometheus.yml", &(place.read("prometheus.yml") + "# my addition\n"));
    place.export("prometheus", &["-o", "."]).assert_failure(1, &["prometheus.yml", "--force"]);
}

#[test]
fn a_symbolic_link_is_written_through() {
    let place = Workplace::with(TWO_SITES);
    place.write("real", "mine");
    symlink("real", place.path("link")).unwrap();
    place.export("slurm", &["-o", "link"]).assert_failure(1, &["--force"]);
    place.export("slurm", &["-o", "link", "--force"]).assert_success();
    assert!(place.read("real").starts_with("#!"));
}

#[test]
fn a_path_that_cannot_be_used_is_named() {
    let place = Workplace::with(TWO_SITES);
    place.export("systemd", &["-o", "f.ron", "--force"]).assert_failure(1, &["f.ron is a file"]);
    place.export("systemd", &["-o", "one.service"]).assert_failure(1, &["needs a directory"]);
    place.export("grafana", &["-o", "f.ron/x"]).assert_failure(1, &["cannot write f.ron/x"]);
    fs::create_dir(place.path("fedmesh.json")).unwrap();
    place.export("grafana", &["-o", ".", "--force"]).assert_failure(1, &["not a regular file"]);
}

#[test]
fn a_faulty_topology_gives_no_file() {
    let place = Workplace::with(r#"routers: [Router(name: "a"), Router(name: "b")]"#);
    for system in ["prometheus", "grafana", "systemd", "slurm"] {
        place.export(system, &["-o", "out/"]).assert_failure(1, &["cut off"]);
    }
    assert!(!place.has("out"));
}
