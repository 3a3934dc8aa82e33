//! Case files: recording, resuming, replay, and the evidence in them.

use backscan_harness::{Sandbox, suspect_names};
use rusqlite::Connection;

use crate::{RECEIVER, assert_has, receiver, sandbox};

const DEFECT: &str = "--inject write_2/0 --seed 1 --crash-at 120";
/// Slow enough to be interrupted: it takes thousands of runs.
const SLOW: &str = "--method published --json";

fn recorded_runs(sandbox: &Sandbox) -> u64 {
    let case = Connection::open(sandbox.path("crash.case")).unwrap();
    case.query_row("SELECT total(crashes + timeouts + 1) FROM requests WHERE id > 0", [], |row| {
        row.get::<_, f64>(0)
    })
    .unwrap() as u64
}

fn case_has_grown(sandbox: &Sandbox) -> Option<()> {
    (sandbox.path("crash.case").metadata().ok()?.len() > 50_000).then_some(())
}

#[test]
fn a_resumed_case_repeats_no_run_and_ends_the_same() {
    let (whole, pieces) = (receiver(), receiver());
    let bench = whole.bench(DEFECT);
    let expected = whole.diagnose(&bench.port, "--json").finish().json();
    assert_eq!((&expected["complete"], recorded_runs(&whole)), (&true.into(), bench.stop()));

    let bench = pieces.bench(DEFECT);
    for limit in [0, 2, 5, 20] {
        let partial =
            pieces.diagnose(&bench.port, &format!("--json --max-runs {limit}")).finish().json();
        assert_eq!((&partial["complete"], &partial["chip_runs"]), (&false.into(), &limit.into()));
        assert!(suspect_names(&partial).is_superset(&suspect_names(&expected)));
        assert_eq!(pieces.run("replay crash.case --json").json(), partial);
    }
    for _ in 0..2 {
        assert_eq!(pieces.diagnose(&bench.port, "--json").finish().json(), expected);
    }
    assert_eq!(pieces.diagnose(&bench.port, "--json --max-runs 5").finish().json(), expected);
    assert_eq!(expected["chip_runs"], bench.stop());
}

#[test]
fn the_runs_of_another_method_are_not_wasted() {
    let sandbox = crate::sandbox();
    sandbox.instrument(crate::RECEIVER, "--select random");
    let bench = sandbox.bench(DEFECT);
    let before = sandbox.diagnose(&bench.port, &format!("{SLOW} --max-runs 300")).finish().json();
    let reread = sandbox.diagnose(&bench.port, "--json --max-runs 300").finish().json();
    assert!(suspect_names(&reread).len() < suspect_names(&before).len());
    assert_eq!(reread["chip_runs"], 300);

    let after = sandbox.diagnose(&bench.port, "--json").finish().json();
    assert!(after["complete"] == true && suspect_names(&after).contains("write_2/0"));
    assert_eq!(
        (&after["chip_runs"], &after),
        (&bench.stop().into(), &sandbox.run("replay crash.case --json").json())
    );
}

#[test]
fn replay_needs_nothing_but_the_case_file() {
    let (online, offline) = (receiver(), sandbox());
    let bench = online.bench(&format!("{DEFECT} --reproduce 0.5"));
    let expected = online.diagnose(&bench.port, "--json --no-ur").finish().json();
    std::fs::rename(online.path("crash.case"), offline.path("crash.case")).unwrap();
    drop((bench, online));
    assert_eq!(offline.run("replay crash.case --json").json(), expected);
}

/// Never regenerate this fixture: it stands for the files that users already have.
#[test]
fn a_case_of_format_1_opens() {
    let sandbox = sandbox();
    sandbox.write("old.case", include_bytes!("../fixtures/format-1.case"));
    let result = sandbox.run("replay old.case --json").json();
    assert!(
        suspect_names(&result).contains("write_2/0")
            && result["suspects"].as_array().unwrap().len() < 5
    );
}

#[test]
fn the_evidence_is_shown_on_request() {
    let sandbox = receiver();
    let bench = sandbox.bench(DEFECT);
    sandbox.diagnose(&bench.port, "").finish().success();
    insta::assert_snapshot!(
        sandbox
            .run("replay crash.case --explain write_2 --explain crc_tap/1 --explain rx@start/3/0")
            .success()
    );
    assert_has(
        &sandbox.run("replay crash.case --explain crc_tpa").failure(),
        &["did you mean `crc_tap`?"],
    );
}

#[test]
fn every_class_has_a_fate() {
    let sandbox = receiver();
    let bench = sandbox.bench("--inject crc_1/1 --crash-at 50");
    sandbox.diagnose(&bench.port, "").finish().success();
    let result = sandbox.run("replay crash.case --json --explain-all").json();
    let verdicts: Vec<&str> = result["explanations"]
        .as_array()
        .unwrap()
        .iter()
        .map(|e| e["fate"].as_str().unwrap())
        .collect();
    assert_eq!(result["model"]["classes"], verdicts.len());
    assert_eq!(
        verdicts.iter().filter(|&&verdict| verdict == "suspect").count(),
        result["suspects"].as_array().unwrap().len()
    );
    assert!(verdicts.contains(&"impossible") && verdicts.contains(&"no-path"));
}

#[test]
fn a_crash_that_the_chip_holds_is_saved_before_any_run() {
    let sandbox = receiver();
    let bench = sandbox.bench("--inject crc_1/1 --crash-at 50");
    sandbox
        .start(&format!(
            "diagnose chip/chip.toml --port {} --case first.case --max-runs 1",
            bench.port
        ))
        .finish()
        .success();
    let result = sandbox.diagnose(&bench.port, "--json --max-runs 0").finish().json();
    assert_eq!((&result["chip_runs"], bench.stop()), (&0.into(), 1));
    assert!(
        suspect_names(&result).contains("crc_1/1") && !suspect_names(&result).contains("crc_1/0")
    );
}

#[test]
fn ctrl_c_prints_the_result_so_far() {
    let sandbox = receiver();
    let bench = sandbox.bench(DEFECT);
    let mut diagnosis = sandbox.diagnose(&bench.port, SLOW);
    diagnosis.wait_for(|_| case_has_grown(&sandbox));
    diagnosis.interrupt();
    let result = diagnosis.finish().json();
    assert_eq!((&result["complete"], &result["limit"]), (&false.into(), &"interrupted".into()));
    assert!(suspect_names(&result).contains("write_2/0"));
    assert_eq!(result["chip_runs"], bench.stop());
}

#[test]
fn a_kill_loses_at_most_the_run_in_flight() {
    let sandbox = receiver();
    let bench = sandbox.bench(DEFECT);
    sandbox.diagnose(&bench.port, SLOW).wait_for(|_| case_has_grown(&sandbox));
    let result = sandbox.diagnose(&bench.port, "--json").finish().json();
    assert!(suspect_names(&result).contains("write_2/0"));
    assert!(bench.stop() - result["chip_runs"].as_u64().unwrap() <= 1);
}

#[test]
fn a_bench_that_dies_leaves_the_evidence_and_says_how_to_go_on() {
    let sandbox = receiver();
    let bench = sandbox.bench(DEFECT);
    let mut diagnosis = sandbox.diagnose(&bench.port, SLOW);
    diagnosis.wait_for(|_| case_has_grown(&sandbox));
    let runs = bench.stop();
    assert_has(
        &diagnosis.finish().failure(),
        &["lost port", "check the cable", "the same command resumes"],
    );
    assert!(runs - recorded_runs(&sandbox) <= 1);
    assert_eq!(sandbox.run("replay crash.case --json").json()["limit"], "recording");
}

#[test]
fn a_port_and_a_case_have_one_user_at_a_time() {
    let sandbox = receiver();
    let (bench, other) = (sandbox.bench(DEFECT), sandbox.bench(DEFECT));
    let mut first = sandbox.diagnose(&bench.port, SLOW);
    first.wait_for(|_| case_has_grown(&sandbox));
    assert_has(&sandbox.diagnose(&bench.port, "").finish().failure(), &["close the other program"]);
    assert_has(
        &sandbox.diagnose(&other.port, "").finish().failure(),
        &["in use by another program"],
    );
    assert_eq!(other.stop(), 0);
}

#[test]
fn a_case_of_another_design_or_block_is_refused() {
    let sandbox = receiver();
    let bench = sandbox.bench(DEFECT);
    sandbox.diagnose(&bench.port, "--max-runs 3").finish().success();
    for (design, options, what) in
        [(RECEIVER, "--seed 9", "debug block"), (&RECEIVER.replace("XNOR", "XOR"), "", "design")]
    {
        sandbox.instrument(design, options);
        let bench = sandbox.bench("--crash-at 9");
        assert_has(
            &sandbox.diagnose(&bench.port, "").finish().failure(),
            &[&format!("runs of another {what}")],
        );
    }
    assert_eq!(recorded_runs(&sandbox), 3);
}

#[test]
fn a_file_that_is_no_sound_case_is_refused_and_left_alone() {
    let sandbox = receiver();
    let bench = sandbox.bench(DEFECT);
    for notes in ["x", "my notes, which are not to be overwritten\n"] {
        sandbox.write("crash.case", notes);
        assert_has(&sandbox.diagnose(&bench.port, "").finish().failure(), &["not a Backscan case"]);
        assert_eq!(sandbox.read("crash.case"), notes);
    }

    let fixture = include_bytes!("../fixtures/format-1.case");
    for (change, expected) in [
        ("PRAGMA user_version = 4", "format 4, which is newer"),
        ("PRAGMA application_id = 7", "not a Backscan case"),
        ("UPDATE requests SET state = '01' WHERE id = 2", "a run has 2 bits where 43 belong"),
        ("DELETE FROM files", "it is damaged"),
    ] {
        sandbox.write("crash.case", fixture);
        Connection::open(sandbox.path("crash.case")).unwrap().execute_batch(change).unwrap();
        assert_has(&sandbox.run("replay crash.case").failure(), &[expected]);
    }
    sandbox.write("crash.case", &fixture[..fixture.len() / 2]);
    assert_has(&sandbox.run("replay crash.case").failure(), &["it is damaged"]);
    assert_has(&sandbox.run("replay nothing.case").failure(), &["does not exist"]);
}
