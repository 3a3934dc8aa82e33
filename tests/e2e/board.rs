//! `board list`, `board flash` and `board check`.

use crate::hardware::firmware;
use crate::{assert_has, receiver, sandbox};

#[test]
fn the_list_has_ports_and_probes_in_both_forms() {
    let listed = sandbox().run("board list --json").json();
    let text = sandbox().run("board list").success();
    assert_has(&text, &["Serial ports:", "Debug probes:"]);
    assert_eq!(
        text.lines().count(),
        2 + listed["ports"].as_array().unwrap().len() + listed["probes"].as_array().unwrap().len()
    );
}

#[test]
fn a_device_that_is_not_there_is_named() {
    let sandbox = receiver();
    let check = |route| sandbox.run(&format!("board check chip/chip.toml {route}"));
    assert_has(
        &check("--usb-serial NO-SUCH-BOARD").failure(),
        &["found 0 ports with USB serial number NO-SUCH-BOARD"],
    );
    assert_has(&check("--probe nonsense").failure(), &["cannot open probe nonsense", "board list"]);
    assert_eq!((check("").code, check("--port a --probe 1:2").code), (Some(2), Some(2)));
}

#[test]
fn an_image_must_fit_its_board() {
    let sandbox = receiver();
    let flash = |board, image: &str| {
        sandbox.start_program(&["board", "flash", board, image, "--dry-run", "--json"]).finish()
    };
    for board in ["stm32f4", "pico"] {
        let result = flash(board, &firmware(board)).json();
        assert!(result["written"] == false && result["bytes"].as_u64() > Some(5000), "{result}");
    }
    assert_has(&flash("pico", &firmware("stm32f4")).failure(), &["is no image for the RP2040"]);
    assert_has(
        &flash("pico", "design.bench").failure(),
        &["design.bench is no image", "cargo xtask firmware"],
    );
}

#[test]
fn a_sound_bench_passes_and_then_keeps_its_crash() {
    let sandbox = receiver();
    let bench = sandbox.bench("--crash-at 50");
    let check = |options| {
        sandbox
            .run(&format!("board check chip/chip.toml --port {} {options}", bench.port))
            .success()
    };
    let (text, is_timed) = (check(""), |line: &&str| line.contains("kbit/s at --tck 20000"));
    let (timed, steady): (Vec<_>, Vec<_>) = text.lines().partition(is_timed);
    assert_eq!(timed.len(), 1);
    insta::assert_snapshot!(steady.join("\n"));
    assert_has(&check(""), &["skipped  failure", "--discard-crash"]);
    assert_has(&check("--discard-crash --runs 2"), &["2 of 2 runs"]);
    assert_eq!(bench.stop(), 12);
}

#[test]
fn each_failure_names_its_likely_cause() {
    let lengthened = |text: String| {
        text.replace("{ role = \"state\"", "{ role = \"unused\", bits = 1 }, { role = \"state\"")
    };
    let in_a_chain = |text: String| text.replace("[tap]", "[tap]\ntoward_tdo = [6]");
    type Edit = fn(String) -> String;
    let cases: [(Edit, _, _, &[&str]); 4] = [
        (
            lengthened,
            "--crash-at 9",
            1,
            &[
                "FAILED   register scan",
                "44 bits long, but chip.toml says 43",
                "ok       register signature",
            ],
        ),
        (in_a_chain, "--crash-at 9", 1, &["ok       link", "FAILED   identity", "chain"]),
        (|text| text, "", 1, &["FAILED   failure", "no crash in 10 runs"]),
        (
            |text| text,
            "--crash-at 9 --reproduce 0.5",
            0,
            &["warning  failure", "does not repeat exactly"],
        ),
    ];
    for (made, options, code, expected) in cases {
        let sandbox = receiver();
        sandbox.write("chip/believed.toml", sandbox.read("chip/chip.toml"));
        sandbox.write("chip/chip.toml", made(sandbox.read("chip/chip.toml")));
        let bench = sandbox.bench(options);
        let finished =
            sandbox.run(&format!("board check chip/believed.toml --port {}", bench.port));
        assert_eq!(finished.code, Some(code), "{finished:?}");
        assert_has(&finished.stdout, expected);
    }
}
