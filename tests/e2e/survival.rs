//! The evidence of a diagnosis outlives kills, a bad link and a full disk, and is never mixed.

use std::time::Duration;

use backscan_harness::{Running, Sandbox, suspect_names};
use backscan_store::Case;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rusqlite::Connection;
use serde_json::Value;

use crate::relay::Relay;
use crate::{assert_has, receiver};

const DEFECT: &str = "--inject write_2/0 --seed 1 --crash-at 120";

/// The result when nothing goes wrong, and the bytes that it takes to send for it.
fn undisturbed(sandbox: &Sandbox) -> (Value, u64) {
    undisturbed_in(sandbox, 2)
}

fn undisturbed_in(sandbox: &Sandbox, protocol: u8) -> (Value, u64) {
    let bench = sandbox.bench(DEFECT);
    let relay = Relay::noisy(&bench.port, 0.0).speaking(protocol);
    let result = sandbox.diagnose(&relay.port, "--json").finish().json();
    assert!(result["complete"] == true && suspect_names(&result).contains("write_2/0"));
    std::fs::remove_file(sandbox.path("crash.case")).unwrap();
    (result, relay.sent())
}

/// Looks at a copy, so that a commit cut short is left for the program to find.
fn runs_kept(sandbox: &Sandbox) -> u64 {
    for end in ["", "-journal"] {
        let bytes = std::fs::read(sandbox.path(&format!("crash.case{end}")));
        sandbox.write(&format!("copy.case{end}"), bytes.unwrap_or_default());
    }
    Case::open(&sandbox.path("copy.case")).map_or(0, |case| case.runs().unwrap())
}

/// Starts the program with a limit on the size of each file that it writes.
pub(crate) fn start_with_file_limit(sandbox: &Sandbox, kibibytes: u64, arguments: &str) -> Running {
    let script = format!("ulimit -f {}; exec \"$0\" {arguments}", 2 * kibibytes);
    sandbox.start_tool("sh", &["-c", &script, env!("CARGO_BIN_EXE_backscan")])
}

#[test]
fn a_hundred_kills_each_lose_at_most_the_run_in_flight() {
    survive_kills(2, 100);
}

#[test]
fn kills_lose_no_more_in_protocol_1() {
    survive_kills(1, 25);
}

/// Each kill comes after some number of bytes to the bench, plus some microseconds.
fn survive_kills(protocol: u8, count: u32) {
    let sandbox = receiver();
    let (expected, bytes) = undisturbed_in(&sandbox, protocol);
    let mut rng = ChaCha8Rng::seed_from_u64(7);
    let (mut kills, mut kept) = (0, 0);
    loop {
        let bench = sandbox.bench(DEFECT);
        let relay = Relay::noisy(&bench.port, 0.0).speaking(protocol);
        let moment = if kills < count { rng.random_range(0..bytes / 8) } else { u64::MAX };
        let mut diagnosis = sandbox.diagnose(&relay.port, "--json");
        let has_result = diagnosis
            .wait_for(|out| (!out.is_empty() || relay.sent() >= moment).then_some(!out.is_empty()));
        std::thread::sleep(Duration::from_micros(rng.random_range(0..2000)));
        if has_result {
            assert_eq!(diagnosis.finish().json(), expected, "after {kills} kills");
            drop(relay);
            assert_eq!(expected["chip_runs"], kept + bench.stop());
            if kills == count {
                break;
            }
            std::fs::remove_file(sandbox.path("crash.case")).unwrap();
            kept = 0;
        } else {
            drop((diagnosis, relay));
            let (made, now) = (kept + bench.stop(), runs_kept(&sandbox));
            assert!(
                now >= kept && (now..=now + 1).contains(&made),
                "kill {kills}: {now} of {made}"
            );
            (kills, kept) = (kills + 1, now);
        }
    }
}

#[test]
fn one_bad_byte_in_a_thousand_changes_neither_the_suspects_nor_the_runs() {
    let sandbox = receiver();
    let (expected, _) = undisturbed(&sandbox);
    for protocol in [2, 1] {
        let bench = sandbox.bench(DEFECT);
        let relay = Relay::noisy(&bench.port, 0.001).speaking(protocol);
        assert_eq!(sandbox.diagnose(&relay.port, "--json").finish().json(), expected);
        assert!(relay.corrupted().iter().all(|&bytes| bytes > 0), "{:?}", relay.corrupted());
        drop(relay);
        assert_eq!(expected["chip_runs"], bench.stop());
        std::fs::remove_file(sandbox.path("crash.case")).unwrap();
    }
}

#[test]
fn the_virtual_bench_the_cable_and_the_result_count_alike() {
    let sandbox = receiver();
    let [both, old] = [2, 1].map(|protocol| {
        let _ = std::fs::remove_file(sandbox.path("crash.case"));
        let bench = sandbox.bench(DEFECT);
        let relay = Relay::noisy(&bench.port, 0.0).speaking(protocol);
        let result = sandbox.diagnose(&relay.port, "--json").finish().json();
        let [tck, bytes] = bench.stop_for(["tck", "bytes"]);
        let modelled = result["bench"]["tck"].as_u64().unwrap();
        assert!(tck.abs_diff(modelled) < tck / 20, "{tck} for {}", result["bench"]);
        // The cable may not yet have carried the answer to a last retry.
        assert!(bytes.abs_diff(relay.carried()) < 400, "{bytes} for {}", relay.carried());
        assert!(
            ["pico", "stm32f4"]
                .iter()
                .all(|board| result["bench"]["modelled_seconds"][board].as_f64() > Some(0.0))
        );
        bytes
    });
    assert!(both < old, "{both} bytes, and {old} in protocol 1");
}

#[test]
fn an_agent_reset_is_recovered_from() {
    let sandbox = receiver();
    let (expected, bytes) = undisturbed(&sandbox);
    let (before, after) = (sandbox.bench(DEFECT), sandbox.bench(DEFECT));
    let relay = Relay::switching(&before.port, bytes * 2 / 3, &after.port);
    assert_eq!(sandbox.diagnose(&relay.port, "--json").finish().json(), expected);
    drop(relay);
    let (before, after) = (before.stop(), after.stop());
    assert!(before > 0 && after > 0 && before + after - runs_kept(&sandbox) <= 1);
}

#[test]
fn a_cable_that_is_pulled_is_named_and_the_diagnosis_resumes() {
    let sandbox = receiver();
    let (expected, bytes) = undisturbed(&sandbox);
    let bench = sandbox.bench(DEFECT);
    let relay = Relay::breaking(&bench.port, bytes / 2);
    let mut diagnosis = sandbox.diagnose(&relay.port, "--json");
    diagnosis.wait_for(|_| (relay.sent() > bytes / 2).then_some(()));
    drop(relay);
    assert_has(&diagnosis.finish().failure(), &["lost port", "cable", "the same command resumes"]);
    assert_eq!(sandbox.diagnose(&bench.port, "--json").finish().json(), expected);
    assert!(bench.stop() - runs_kept(&sandbox) <= 1);
}

#[test]
fn a_full_disk_is_named_and_the_diagnosis_resumes() {
    let sandbox = receiver();
    let (expected, _) = undisturbed(&sandbox);
    let bench = sandbox.bench(DEFECT);
    sandbox.diagnose(&bench.port, "--max-runs 1").finish().success();
    let limit = sandbox.path("crash.case").metadata().unwrap().len() / 1024;
    let command = format!("diagnose chip/chip.toml --port {} --case crash.case", bench.port);
    let message = start_with_file_limit(&sandbox, limit, &command).finish().failure();
    assert_has(&message, &["crash.case", "the disk has room", "the same command resumes"]);

    let so_far = sandbox.run("replay crash.case --json").json();
    assert!(so_far["chip_runs"].as_u64() > Some(1) && so_far["limit"] == "recording");
    assert_eq!(sandbox.diagnose(&bench.port, "--json").finish().json(), expected);
    assert_eq!(bench.stop(), runs_kept(&sandbox) + 1);
}

#[test]
fn a_case_refuses_another_chip_and_another_test() {
    let sandbox = receiver();
    let bench = sandbox.bench(DEFECT);
    sandbox.diagnose(&bench.port, "--chip-id A --test-id boot --max-runs 3").finish().success();
    let before = std::fs::read(sandbox.path("crash.case")).unwrap();
    for (options, expected) in [
        ("--chip-id B --test-id boot", "runs of chip `A`, not of `B`"),
        ("--chip-id A --test-id idle", "runs of test `boot`, not of `idle`"),
        ("--test-id boot", "say so with --chip-id"),
        ("--chip-id A", "say so with --test-id"),
    ] {
        assert_has(&sandbox.diagnose(&bench.port, options).finish().failure(), &[expected]);
    }
    assert!(std::fs::read(sandbox.path("crash.case")).unwrap() == before);
    sandbox.diagnose(&bench.port, "--chip-id A --test-id boot --max-runs 5").finish().success();
    assert_eq!(bench.stop(), 5);
}

/// Never regenerate these fixtures: they stand for the files that users already have.
#[test]
fn cases_of_both_formats_are_read_unchanged_and_can_be_resumed() {
    let format_1 = &include_bytes!("../fixtures/format-1.case")[..];
    for (fixture, runs) in [(format_1, 80), (include_bytes!("../fixtures/format-2.case"), 12)] {
        let sandbox = receiver();
        sandbox.write("crash.case", fixture);
        let before = sandbox.run("replay crash.case --json").json();
        assert!(before["chip_runs"] == runs && suspect_names(&before).contains("write_2/0"));
        assert!(std::fs::read(sandbox.path("crash.case")).unwrap() == fixture);

        let chip = Case::open(&sandbox.path("crash.case")).unwrap().description().unwrap();
        sandbox.write("chip/chip.toml", chip.chip_file().text());
        let design = &chip.design().files[0];
        sandbox.write(&format!("chip/{}", design.name()), design.text());
        let bench = sandbox.bench(DEFECT);
        let after =
            sandbox.diagnose(&bench.port, "--chip-id W7-03 --test-id boot --json").finish().json();
        assert!(after["complete"] == true && suspect_names(&after).contains("write_2/0"));
        let refusal = sandbox.diagnose(&bench.port, "--chip-id B").finish().failure();
        assert_has(&refusal, &["runs of chip `W7-03`"]);
        assert_eq!(after["chip_runs"], runs + bench.stop());
    }
}

#[test]
fn a_replay_under_other_options_takes_no_open_question_for_a_miss() {
    let sandbox = receiver();
    let bench = sandbox.bench(DEFECT);
    let options = "--json --explain-all --method published --max-runs 400";
    let recorded = sandbox.diagnose(&bench.port, options).finish().json();
    let replay = |options: &str| {
        sandbox.run(&format!("replay crash.case --json --explain-all {options}")).json()
    };
    let rest_on_misses = |result: &Value| {
        let explanations = result["explanations"].as_array().unwrap().iter();
        explanations.filter(|e| e["misses"].as_array().is_some_and(|m| !m.is_empty())).count()
    };
    assert_eq!(replay("--fault-model stuck-at"), recorded);
    assert!(rest_on_misses(&recorded) > 0);
    let guided = replay("--method guided");
    assert!(suspect_names(&guided).contains("write_2/0"));
    assert_ne!(guided["explanations"], recorded["explanations"]);
    assert_ne!(guided["explanations"], replay("--method guided --no-if")["explanations"]);

    // With the missed breakpoints gone from the case, no fault may be dropped because of a miss.
    let case = Connection::open(sandbox.path("crash.case")).unwrap();
    let misses = "DELETE FROM requests WHERE ending != 'hit' AND trim(breakpoint, 'x') != ''";
    assert!(case.execute(misses, []).unwrap() > 0);
    for options in [
        "",
        "--method pruned",
        "--method pruned --no-ur --no-if --no-rs",
        "--method guided --all-prunings --patience 1",
        "--method guided --no-if --confidence 0.5",
    ] {
        let result = replay(options);
        assert!(suspect_names(&result).contains("write_2/0"), "{options}");
        assert_eq!(rest_on_misses(&result), 0, "{options}");
    }
    let result = replay("");
    assert_eq!((&result["complete"], &result["limit"]), (&false.into(), &"recording".into()));
}
