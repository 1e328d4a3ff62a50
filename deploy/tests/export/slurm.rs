//! Tests of the exported Slurm batch script.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use super::export_dir::{AWKWARD, ExportDir};
use crate::rig::federation::TWO_SITES;

fn with_tanks(count: usize) -> String {
    format!(r#"{TWO_SITES}, federates: [Federate(command: ["tank"], count: {count})]"#)
}

#[test]
fn the_job_lasts_until_the_federates_are_done_if_there_are_any() {
    for (fields, ending) in [(TWO_SITES, ""), (&with_tanks(1), " --until-done")] {
        let dir = ExportDir::with(fields);
        let script = dir.export("slurm", &[]).assert_success();
        assert!(script.contains("\n#SBATCH --job-name=fedmesh-test\n"), "{script}");
        let call = format!(" up --slurm {}{ending}\n", dir.path("f.ron"));
        assert!(script.ends_with(&call), "{script}");
    }
}

#[test]
fn the_nodes_follow_the_size_of_the_file_unless_they_are_given() {
    for (tanks, options, nodes) in
        [(14, &[][..], 1), (15, &[], 2), (100, &[], 7), (1, &["--nodes", "7"], 7)]
    {
        let script = ExportDir::with(&with_tanks(tanks)).export("slurm", options).assert_success();
        assert!(script.contains(&format!("\n#SBATCH --nodes={nodes}\n")), "{script}");
    }
    ExportDir::with(TWO_SITES).export("slurm", &["--nodes", "0"]).assert_failure(2, &["--nodes"]);
}

#[test]
#[ignore = "needs bash and shellcheck"]
fn awkward_paths_pass_shellcheck_and_arrive_as_they_are() {
    let dir = ExportDir::named(AWKWARD, TWO_SITES);
    let program = dir.path("fedmesh");
    dir.check("cp", &[env!("CARGO_BIN_EXE_fedmesh"), &program]);
    dir.check(&program, &["export", "slurm", "f.ron", "-o", "job"]);
    assert_eq!(dir.check("shellcheck", &["job"]), "");
    assert!(!dir.read("job").contains('\r'));

    // Replace `fedmesh` with a script that prints its arguments.
    dir.check(
        "sh",
        &[
            "-c",
            r#"rm fedmesh && cat > fedmesh <<'END'
#!/bin/sh
printf '<%s>' "$@"
END"#,
        ],
    );
    fs::set_permissions(&program, Permissions::from_mode(0o755)).unwrap();
    let expected = format!("<up><--slurm><{}>", dir.path("f.ron"));
    assert_eq!(dir.check(&dir.path("job"), &[]), expected);
}

#[test]
fn a_job_that_would_fail_without_a_security_setting_gets_a_warning() {
    let warning = |fields: &str| ExportDir::with(fields).export("slurm", &[]).stderr;
    assert!(warning(TWO_SITES).contains("security"));
    assert_eq!(warning(&format!("security: Open, {TWO_SITES}")), "");
}
