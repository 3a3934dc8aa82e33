//! Campaigns through dying benches, hanging commands, kills and a full disk.

use std::os::unix::fs::symlink;

use backscan_harness::{Sandbox, VirtualBench};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::{FAILING, RUN, STATUS, TEST, each, write_plan};
use crate::relay::Relay;
use crate::survival::start_with_file_limit;
use crate::{assert_has, receiver};

const DEFECT: &str = "--inject write_2/0 --seed 1 --crash-at 120";
const QUICK_RETRIES: &str = "retry = { times = 2, back_off = \"5ms\" }";

/// The status, once it shows so many runs.
pub(super) fn status_at(sandbox: &Sandbox, runs: u64) -> Option<Value> {
    let status: Value = serde_json::from_str(&sandbox.run(STATUS).stdout).ok()?;
    (status["chip_runs"].as_u64()? >= runs).then_some(status)
}

/// Benches behind the links `port-0` and so on. The name of a port that has gone may soon be
/// another test's, so a link is removed before its bench is.
fn start_benches(sandbox: &Sandbox, count: usize) -> (Vec<VirtualBench>, Vec<String>) {
    let plug = |n| {
        let bench = sandbox.bench(DEFECT);
        symlink(&bench.port, sandbox.path(&format!("port-{n}"))).unwrap();
        (bench, format!("port = \"port-{n}\""))
    };
    (0..count).map(plug).unzip()
}

#[test]
fn eight_benches_finish_a_campaign_though_one_dies() {
    let sandbox = receiver();
    let (mut benches, routes) = start_benches(&sandbox, 8);
    // No bench gets past its first cell until the test has opened the gate.
    let head = format!(
        r#"repeats = 25
        {QUICK_RETRIES}
        diagnose.failures = "exemplars"
        commands.power_cycle = ["echo", "cycled"]
        commands.time_limit = "10min"
        [[condition]]
        name = "gate"
        values = ["plan.toml", "open"]
        set = ["sh", "-c", "until test -e $0; do sleep 0.05; done", "{{gate}}"]
        {TEST}"#
    );
    write_plan(&sandbox, &head, &routes);
    let mut campaign = sandbox.start(RUN);
    let live = campaign.wait_for(|_| status_at(&sandbox, 200));
    assert_eq!(json!([live["state"], live["cells_done"]]), json!(["running", 8]));
    assert_eq!(each(&live["benches"], "/state"), json!(vec!["working"; 8]));
    assert_has(&sandbox.run(RUN).failure(), &["is running already"]);
    let mut watch = sandbox.start("campaign status plan.toml --watch");
    watch.wait_for(|text| text.contains("is running").then_some(()));

    std::fs::remove_file(sandbox.path("port-0")).unwrap();
    assert_eq!(benches.remove(0).stop(), 25);
    sandbox.write("open", "");
    let finished = campaign.finish();
    assert_has(&finished.stderr, &["retry 1 of 2 in 5ms", "retry 2 of 2 in 10ms", "b0: set aside"]);
    assert_has(&watch.finish().success(), &["finished with gaps", "set aside: cannot open port"]);
    assert_eq!(sandbox.read("plan.campaign/logs/b0.log").matches("\ncycled").count(), 3);
    let status = finished.json();
    assert_eq!(
        json!([status["state"], status["complete"], status["cells_done"]]),
        json!(["finished", false, 15])
    );
    let diagnosed = &status["cells"][2];
    assert_eq!(
        json!([diagnosed["chip_id"], diagnosed["diagnosis"]["likeliest"]]),
        json!(["c1", "write_2/0"])
    );

    let mended = sandbox.bench(DEFECT);
    symlink(&mended.port, sandbox.path("port-0")).unwrap();
    write_plan(&sandbox, &head.replace("exemplars", "none"), &routes);
    assert_eq!((&sandbox.run(RUN).json()["complete"], mended.stop()), (&true.into(), 25));
    let runs: u64 = benches.into_iter().map(VirtualBench::stop).sum();
    assert_eq!(status["chip_runs"], runs + 25);
}

#[test]
fn an_exemplar_whose_bench_dies_is_replaced() {
    let sandbox = receiver();
    let head = format!(
        r#"{QUICK_RETRIES}
        diagnose.failures = "exemplars"
        commands.load_test = ["mkdir", "{{flag}}", "loaded-{{bench}}"]
        {TEST}"#
    );
    // The first bench's command works only once.
    let routes = ["-v", "-p"].map(|flag| format!("{FAILING}\nwith.flag = {flag:?}"));
    write_plan(&sandbox, &head, &routes);
    let status = sandbox.run(RUN).json();
    assert_eq!(each(&status["benches"], "/state"), json!(["set-aside", "idle"]));
    assert_eq!(status["cells"][1]["diagnosis"]["likeliest"], "crc_1/1");
}

#[test]
fn conditions_under_which_a_chip_cannot_run_do_not_cost_its_bench() {
    let sandbox = receiver();
    let head = format!(
        r#"{QUICK_RETRIES}
        [[condition]]
        name = "mv"
        values = [600, 700, 800, 900]
        set = ["test", "{{mv}}", "-gt", "700"]
        {TEST}"#
    );
    write_plan(&sandbox, &head, &[FAILING]);
    assert_has(
        &sandbox.run("campaign run plan.toml").success(),
        &["  mv  600  700  800  900\n      !    !    X    X\n", "c0, t mv=700: [\"test\", \"700\""],
    );
}

#[test]
fn a_command_that_hangs_is_ended_with_all_that_it_started() {
    let sandbox = receiver();
    let head = format!(
        r#"retry.times = 0
        commands.load_test = ["sh", "-c", "flock held sleep 9999; true"]
        commands.time_limit = "200ms"
        {TEST}"#
    );
    write_plan(&sandbox, &head, &[FAILING]);
    assert_has(
        &sandbox.run(RUN).failure(),
        &["did not end within 200ms", "logs/b0.log", "every bench was set aside"],
    );
    sandbox.start_tool("flock", &["held", "true"]).finish().success();
    assert_eq!(sandbox.run(STATUS).json()["state"], "failed");
}

#[test]
fn kills_repeat_no_run_and_lose_only_those_in_flight() {
    let head = format!(
        "repeats = 15\ndiagnose.failures = \"all\"\n[[condition]]\nname = \"v\"\nvalues = [1, 2]\n{TEST}"
    );
    let (undisturbed, sandbox) = (receiver(), receiver());
    let (_benches, routes) = start_benches(&undisturbed, 2);
    write_plan(&undisturbed, &head, &routes);
    let expected = undisturbed.run(RUN).json();
    let total = expected["chip_runs"].as_u64().unwrap();

    write_plan(&sandbox, &head, &routes);
    let (mut rng, mut kept) = (ChaCha8Rng::seed_from_u64(3), 0);
    for kill in 0..=20 {
        let (benches, _) = start_benches(&sandbox, 2);
        let relay = Relay::noisy(&benches[0].port, 0.0);
        std::fs::remove_file(sandbox.path("port-0")).unwrap();
        symlink(&relay.port, sandbox.path("port-0")).unwrap();
        let mut campaign = sandbox.start(RUN);
        let moment = if kill < 20 { rng.random_range(1..3000) } else { u64::MAX };
        campaign.wait_for(|out| (!out.is_empty() || relay.sent() >= moment).then_some(()));
        drop((campaign, relay));
        (0..2).for_each(|n| std::fs::remove_file(sandbox.path(&format!("port-{n}"))).unwrap());
        let made = kept + benches.into_iter().map(VirtualBench::stop).sum::<u64>();

        // A start with a budget of no runs only reads the cases.
        write_plan(&sandbox, &format!("budget.runs = 0\n{head}"), &routes);
        assert_ne!(sandbox.run(STATUS).json()["state"], "running");
        kept = sandbox.run(RUN).json()["chip_runs"].as_u64().unwrap();
        assert!((kept..=kept + 2).contains(&made), "kill {kill}: {kept} of {made}");
        write_plan(&sandbox, &head, &routes);
    }
    let status = sandbox.run(RUN).json();
    assert_eq!((&status["complete"], kept), (&true.into(), total));
    for field in ["/failures", "/dumps", "/diagnosis/chip_runs", "/diagnosis/likeliest"] {
        assert_eq!(each(&status["cells"], field), each(&expected["cells"], field));
    }
}

#[test]
fn ctrl_c_ends_in_good_order() {
    let sandbox = receiver();
    let (mut benches, routes) = start_benches(&sandbox, 1);
    let head = format!("repeats = 1000000000\ncommands.finish = [\"touch\", \"parked\"]\n{TEST}");
    write_plan(&sandbox, &head, &routes);
    let mut campaign = sandbox.start(RUN);
    campaign.wait_for(|_| status_at(&sandbox, 1));
    campaign.interrupt();
    let status = campaign.finish().json();
    assert_eq!(
        json!([status["state"], status["chip_runs"]]),
        json!(["interrupted", benches.remove(0).stop()])
    );
    assert!(sandbox.path("parked").exists());
}

#[test]
fn a_full_disk_stops_the_runs_and_the_campaign_resumes() {
    let sandbox = receiver();
    let (mut benches, routes) = start_benches(&sandbox, 1);
    write_plan(&sandbox, &format!("repeats = 1\n{TEST}"), &routes);
    sandbox.run(&format!("{RUN} --out short")).success();
    // A ledger of this size is full long before the last run.
    let kibibytes = sandbox.path("short/ledger.db").metadata().unwrap().len() / 1024;
    write_plan(&sandbox, &format!("repeats = 200\n{TEST}"), &routes);
    let message = start_with_file_limit(&sandbox, kibibytes, RUN).finish().failure();
    assert_has(&message, &["the disk has room", "the same command resumes"]);
    assert!((1..200).contains(&sandbox.run(STATUS).json()["chip_runs"].as_u64().unwrap()));
    assert_eq!(each(&sandbox.run(RUN).json()["cells"], "/failures"), json!([200]));
    assert!((201..=202).contains(&benches.remove(0).stop()));
}
