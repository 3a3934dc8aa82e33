//! `bulk`, on local cores and through Slurm.

mod cluster;

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use backscan_harness::{Running, suspect_names};
use cluster::Cluster;
use serde_json::{Value, json};

use crate::assert_has;
use crate::hardware::tool;
use crate::triage::night;

const PROGRAM: &str = env!("CARGO_BIN_EXE_backscan");

/// The name and the text of every file in a folder.
fn contents(folder: &Path) -> BTreeMap<String, String> {
    let entries = folder.read_dir().unwrap().map(Result::unwrap);
    let read = |entry: std::fs::DirEntry| {
        Some((entry.file_name().into_string().ok()?, std::fs::read_to_string(entry.path()).ok()?))
    };
    entries.filter_map(read).collect()
}

fn counts(summary: &Value) -> Value {
    json!([summary["computed"], summary["reused"], summary["skipped"].as_array().unwrap().len()])
}

#[test]
fn only_missing_and_stale_results_are_made_again_and_triage_uses_them() {
    let (sandbox, _) = night(3, 12);
    let bulk = |options: &str| sandbox.run(&format!("bulk dumps --out r --json {options}")).json();
    let first = bulk("");
    let result = |index: usize| first["results"][index]["result"].as_str().unwrap();
    for index in 0..12 {
        let alone = format!("localize dumps/{index:03}.dump --fault-model stuck-at --json");
        let stored = serde_json::from_str(&sandbox.read(result(index))).unwrap();
        assert_eq!(suspect_names(&stored), suspect_names(&sandbox.run(&alone).json()));
    }
    assert_eq!((counts(&first), counts(&bulk(""))), (json!([12, 0, 0]), json!([0, 12, 0])));

    let whole = contents(&sandbox.path("r"));
    let edit = |index, from, to| {
        sandbox.write(result(index), sandbox.read(result(index)).replace(from, to))
    };
    std::fs::remove_file(sandbox.path(result(0))).unwrap();
    sandbox.write(result(1), &sandbox.read(result(1))[..100]);
    edit(2, "\"program\":\"", "\"program\":\"0.");
    edit(3, "\"verdict\"", "\"stopped_after_ms\":5000,\"verdict\"");
    assert_eq!(counts(&bulk("--jobs 1")), json!([4, 8, 0]));
    assert_eq!(contents(&sandbox.path("r")), whole);

    edit(3, "\"verdict\"", "\"stopped_after_ms\":5000,\"verdict\"");
    assert_eq!(counts(&bulk("--time-limit 5s")), json!([0, 12, 0]));
    assert_eq!(counts(&bulk("--time-limit 1h")), json!([1, 11, 0]));
    assert_eq!(counts(&bulk("--fault-model upset")), json!([12, 0, 0]));
    sandbox.write("dumps/004.dump", sandbox.read("dumps/005.dump"));
    assert_eq!(counts(&bulk("")), json!([1, 11, 0]));

    let triage = |options: &str| sandbox.run(&format!("triage dumps --json {options}")).json();
    assert_eq!(triage("--results r"), triage(""));
    edit(6, "\"complete\":true", "\"complete\":false");
    assert_eq!(triage("--results r")["failures"][6]["complete"], false);
}

#[test]
fn work_that_cannot_start_gets_its_cause() {
    let (sandbox, _) = night(1, 1);
    let message = sandbox.run("bulk dumps --out design.bench").failure();
    assert_has(&message, &["cannot write design.bench", "help:"]);

    let mut command = Command::new(PROGRAM);
    command.args(["bulk", "dumps", "--out", "r", "--slurm"]).current_dir(sandbox.path(""));
    let message = Running::start(command.env("PATH", sandbox.path("dumps"))).finish().failure();
    assert_has(&message, &["cannot run scontrol", "leave out --slurm"]);
}

#[test]
#[ignore = "needs root and a host name on loopback, for Slurm"]
fn two_hundred_dumps_give_the_same_results_locally_and_through_slurm() {
    let mut cluster = Cluster::start(3);
    let (sandbox, _) = night(13, 200);
    sandbox.write("dumps/cut.dump", &sandbox.read("dumps/000.dump")[..500]);
    let local = sandbox.run("bulk dumps --out local --json").json();
    assert_eq!(counts(&local), json!([200, 0, 1]));

    let (dumps, out) = ("it's \"$(false)\"; `false` *", "out %j $HOME \\ 'ü'");
    std::fs::rename(sandbox.path("dumps"), sandbox.path(dumps)).unwrap();
    let bulk = |cluster: &Cluster, option: &str| {
        let mut command = cluster.command(PROGRAM);
        command.args(["bulk", dumps, "--out", out, "--json", "--slurm", "--sbatch", option]);
        Running::start(command.current_dir(sandbox.path(""))).finish()
    };
    let refusal = bulk(&cluster, "--partition=none").failure();
    assert_has(&refusal, &["sbatch did not take", "invalid partition", "help:"]);

    let remote = bulk(&cluster, "--partition=all").json();
    assert_eq!(counts(&remote), json!([200, 0, 1]));
    assert_has(remote["skipped"][0]["error"].as_str().unwrap(), &["cut.dump: it is truncated"]);
    assert_eq!(contents(&sandbox.path(out)), contents(&sandbox.path("local")));
    assert_eq!(cluster.tasks(), ["0", "1", "2"]);

    std::fs::remove_file(sandbox.path(dumps).join("cut.dump")).unwrap();
    std::fs::remove_file(sandbox.path(remote["results"][7]["result"].as_str().unwrap())).unwrap();
    assert_eq!(counts(&bulk(&cluster, "--time=5").json()), json!([1, 199, 0]));
    assert_eq!(counts(&bulk(&cluster, "--time=5").json()), json!([0, 200, 0]));
    assert_eq!(contents(&sandbox.path(out)), contents(&sandbox.path("local")));
    assert_eq!(cluster.tasks(), ["0", "0", "1", "2"]);
}

/// This `sbatch` ends before its task starts, which looks just as a file server that lags does.
#[test]
fn results_that_show_late_are_waited_for() {
    let (sandbox, _) = night(2, 2);
    let sbatch =
        "echo Submitted batch job 1; shift 3; (sleep 2; SLURM_ARRAY_TASK_ID=0 sh \"$@\") &";
    for (name, script) in [("scontrol", "echo MaxArraySize = 1"), ("sbatch", sbatch)] {
        sandbox.write(name, format!("#!/bin/sh\n{script}\n"));
        tool(&sandbox, "chmod", &["+x", name]);
    }
    let mut command = Command::new(PROGRAM);
    command
        .args(["bulk", "dumps", "--out", "r", "--slurm", "--json"])
        .current_dir(sandbox.path(""));
    command.env("PATH", format!("{}:/usr/bin:/bin", sandbox.path("").display()));
    assert_eq!(counts(&Running::start(&mut command).finish().json()), json!([2, 0, 0]));
}
