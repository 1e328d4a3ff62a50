//! `up --slurm`, on a private cluster of two nodes.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use tempfile::TempDir;

use crate::rig::process::{self, Process, eventually, piped};

const CLUSTER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/tools/with-slurm");
const ROUTERS: &str = r#"routers: [Router(name: "hub"), Router(name: "bay[1-3]")],
    network: [Tree(parent: "hub", children: ["bay[1-3]"])]"#;

/// Returns true if this process is inside the cluster's namespaces. Otherwise runs `test` again
/// inside them, asserts that it passes, and returns false.
fn is_in_cluster(test: &str) -> bool {
    is_in_cluster_with(test, "TaskPlugin=task/none")
}

/// Like `is_in_cluster`, with these lines of `slurm.conf` in place of the task plugin's.
fn is_in_cluster_with(test: &str, settings: &str) -> bool {
    if env::var_os("WITH_SLURM_INSIDE").is_some() {
        return true;
    }
    let folder = TempDir::new().unwrap();
    let script = folder.path().join("cluster");
    let cpus = std::thread::available_parallelism().unwrap();
    let text = fs::read_to_string(CLUSTER).unwrap().replace("TaskPlugin=task/none", settings);
    let is_bound = settings.contains("affinity");
    let text = if is_bound { text.replace("CPUs=16", &format!("CPUs={cpus}")) } else { text };
    fs::write(&script, text).unwrap();
    fs::set_permissions(&script, fs::Permissions::from_mode(0o755)).unwrap();
    let mut command = Command::new("timeout");
    command.args(["--signal=KILL", "300", "bash"]).arg(script).arg(env::current_exe().unwrap());
    let output =
        command.args(["--ignored", "--exact", &format!("hosts::slurm::{test}")]).output().unwrap();
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
    assert!(output.status.success() && stdout.contains("1 passed"), "{stdout}\n{stderr}");
    false
}

fn shell(folder: &Path, script: &str) -> String {
    let mut shell = piped("sh");
    shell.args(["-ec", script]).current_dir(folder).env("FEDMESH_RUN_DIR", folder.join("run"));
    Process::start(shell.env("FEDMESH", env!("CARGO_BIN_EXE_fedmesh"))).finish().assert_success()
}

/// Returns the names of live processes that a job could have started. The cluster has its own
/// process namespace, so they all belong to this test.
fn leftovers() -> Vec<String> {
    let all = procfs::process::all_processes().unwrap().flatten();
    let living = all.filter_map(|it| it.stat().ok()).filter(|stat| stat.state != 'Z');
    let is_of_a_job = |name: &String| ["fedmesh", "srun", "sleep", "sh"].contains(&name.as_str());
    living.map(|stat| stat.comm).filter(is_of_a_job).collect()
}

fn await_text(file: &Path, text: &str) -> String {
    eventually(text, || fs::read_to_string(file).ok().filter(|found| found.contains(text)))
}

#[test]
#[ignore = "needs root, ../shared, and Debian's slurmctld, slurmd, slurm-client and munge"]
fn a_batch_job_spreads_over_both_nodes_carries_traffic_and_scancel_leaves_nothing() {
    if !is_in_cluster(
        "a_batch_job_spreads_over_both_nodes_carries_traffic_and_scancel_leaves_nothing",
    ) {
        return;
    }
    let folder = TempDir::with_prefix("it's a $job").unwrap();
    let folder = folder.path();
    // The long comment makes the file larger than srun's buffers.
    let write = |ears: usize| {
        let text = format!(
            r#"Federation(name: "exercise", {ROUTERS}, /* {} */ federates: [
                Federate(name: "ear", count: {ears}, routers: ["bay[1-3]"],
                    command: ["sh", "-c", "(echo $SLURMD_NODENAME; fedmesh sub news) >$FEDMESH_NAME"]),
                Federate(name: "mouth", routers: ["hub"],
                    command: ["sh", "-c", "while sleep 0.1; do echo hello; done | fedmesh pub news"]),
            ])"#,
            "remark ".repeat(20_000)
        );
        fs::write(folder.join("exercise.ron"), text).unwrap();
    };
    write(2);
    let job = shell(
        folder,
        r#""$FEDMESH" export slurm exercise.ron --nodes 2 >job.sh; sbatch --parsable -o out job.sh"#,
    );
    let output = await_text(&folder.join("out"), "ready: exercise has 4 routers and 3 federates");
    assert!(
        output.contains("tcp://127.0.0.1:24600") && output.contains("tcp://127.0.0.2:24602"),
        "{output}"
    );
    let node_of = |ear: &str| await_text(&folder.join(ear), "hello")[..2].to_owned();
    assert_eq!([node_of("ear-1"), node_of("ear-2")], ["n2", "n1"]);

    write(3);
    assert!(shell(folder, r#""$FEDMESH" reload exercise.ron"#).contains("launched     ear-3"));
    node_of("ear-3");
    let mapped = folder.join(format!("exercise.{}.ron", job.trim()));
    process::run(&["status", mapped.to_str().unwrap()]).assert_success();
    assert!(shell(folder, r#""$FEDMESH" status exercise.ron"#).contains("127.0.0.2  running"));

    assert!(shell(folder, r#""$FEDMESH" evict exercise.ron ear-1"#).contains("ear-1 from bay1"));

    assert!(leftovers().len() > 10);
    shell(folder, &format!("scancel {job}"));
    eventually("the job's end", || shell(folder, "squeue --noheader").is_empty().then_some(()));
    assert_eq!(leftovers(), [""; 0]);
}

#[test]
#[ignore = "needs root, ../shared, and Debian's slurmctld, slurmd, slurm-client and munge"]
fn an_allocation_ends_with_its_federates_and_tells_how_they_did() {
    if !is_in_cluster("an_allocation_ends_with_its_federates_and_tells_how_they_did") {
        return;
    }
    let folder = TempDir::new().unwrap();
    for (command, code) in [("true", "0"), ("false", "1"), ("./absent", "1")] {
        let federates = format!(r#"federates: [(command: ["{command}"])]"#);
        let text = format!(r#"Federation(name: "exercise", {ROUTERS}, {federates})"#);
        fs::write(folder.path().join("exercise.ron"), text).unwrap();
        let script = r#"salloc --nodes=2 "$FEDMESH" up --slurm --until-done exercise.ron >&2 && echo 0 || echo $?"#;
        assert_eq!(shell(folder.path(), script).trim(), code, "{command}");
        eventually("no process", || leftovers().is_empty().then_some(()));
    }
}

/// The settings of a site that allocates single cores and binds tasks to them. Heterogeneous jobs
/// start only when the backfill scheduler runs, so it runs often.
const BINDING_SITE: &str = "TaskPlugin=task/affinity\nSelectType=select/cons_tres\n\
    SelectTypeParameters=CR_Core\nSchedulerParameters=bf_interval=1";

/// Submits a job with two federates, and returns what each reports: its node and its CPU count.
fn nodes_and_cpus(sbatch: &str) -> [String; 2] {
    let folder = TempDir::new().unwrap();
    let report = r#"["sh", "-c", "echo $SLURMD_NODENAME $(nproc) >$FEDMESH_NAME"]"#;
    let federates = format!(r#"federates: [(name: "probe", count: 2, command: {report})]"#);
    let text = format!(r#"Federation(name: "exercise", {ROUTERS}, {federates})"#);
    fs::write(folder.path().join("exercise.ron"), text).unwrap();
    let export = r#""$FEDMESH" export slurm exercise.ron --nodes 2 >job.sh"#;
    shell(
        folder.path(),
        &format!("{export}; {sbatch} job.sh || {{ cat slurm-*.out >&2; false; }}"),
    );
    let mut reports =
        ["probe-1", "probe-2"].map(|name| fs::read_to_string(folder.path().join(name)).unwrap());
    reports.sort();
    reports
}

#[test]
#[ignore = "needs root, ../shared, and Debian's slurmctld, slurmd, slurm-client and munge"]
fn federates_get_every_cpu_of_every_node_however_the_job_was_asked_for() {
    let test = "federates_get_every_cpu_of_every_node_however_the_job_was_asked_for";
    if !is_in_cluster_with(test, BINDING_SITE) {
        return;
    }
    let cpus = std::thread::available_parallelism().unwrap();
    for sbatch in [
        // Slurm 22.05 takes this variable, and other versions take the option.
        "SRUN_CPUS_PER_TASK=1 sbatch --wait --cpus-per-task=1",
        "SLURM_CPU_BIND=map_cpu:0 sbatch --wait",
        // A heterogeneous job, with one node in each component.
        "sbatch --wait --nodes=1 --nodelist=n1 : --nodes=1 --nodelist=n2 --exclusive",
    ] {
        assert_eq!(
            nodes_and_cpus(sbatch),
            ["n1", "n2"].map(|it| format!("{it} {cpus}\n")),
            "{sbatch}"
        );
    }
}
