//! Campaigns: what they find and show when all goes well.

mod plans;
mod sharing;
mod troubles;

use backscan_harness::{Sandbox, suspect_names};
use backscan_store::Dump;
use serde_json::{Value, json};

use crate::{assert_has, receiver, sandbox};

const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/campaign.toml");
const RUN: &str = "campaign run plan.toml --json";
const STATUS: &str = "campaign status plan.toml --json";
const FAILING: &str = r#"virtual = { inject = ["crc_1/1"], crash_at = 50 }"#;
const TEST: &str = "[[test]]\nname = \"t\"\n";

/// Writes `plan.toml`. Bench `b0` has chip `c0` and the first route, and so on.
fn write_plan(sandbox: &Sandbox, head: &str, routes: &[impl AsRef<str>]) {
    let bench = |(n, route): (usize, &str)| {
        format!("[[bench]]\nname = \"b{n}\"\nchip_id = \"c{n}\"\n{route}\n")
    };
    let benches: String = routes.iter().map(AsRef::as_ref).enumerate().map(bench).collect();
    sandbox.write("plan.toml", format!("chip = \"chip/chip.toml\"\n{head}\n{benches}"));
}

/// The values at a JSON pointer in the members of a list that have one.
fn each(list: &Value, pointer: &str) -> Value {
    let values = list.as_array().unwrap().iter().filter_map(|member| member.pointer(pointer));
    values.filter(|value| !value.is_null()).cloned().collect()
}

#[test]
fn the_example_runs_as_it_is_and_finds_its_defects() {
    let sandbox = sandbox();
    let run = || sandbox.start_program(&["campaign", "run", EXAMPLE, "--out", "out"]).finish();
    assert_has(
        &run().success(),
        &[
            "2 chips failed, in 14 cells.",
            "Campaign out has finished.",
            "96 of 96 cells surveyed, with 14 dumps.",
            "\nshort-packets on W7-01, W7-02, W7-04\n",
            "long-packets on W7-03
  volts \\ mhz  100  200  300  400
  1            .    .    .    .
  0.9          .    .    .    X
  0.8          .    X    X    X\n",
            "W7-04, long-packets mhz=300 volts=1: 1 suspect, first crc_1/1",
        ],
    );
    let status = sandbox.run("campaign status out --json").json();
    let cases = each(&status["cells"], "/diagnosis/case");
    assert_eq!(cases.as_array().unwrap().len(), 3);
    let mut runs = 96 * 4;
    for (index, fault) in ["write_2/0", "write_2/0", "crc_1/1"].into_iter().enumerate() {
        let case = cases[index].as_str().unwrap();
        let result = sandbox.run(&format!("replay out/{case} --json")).json();
        assert!(suspect_names(&result).contains(fault), "{case}");
        runs += result["chip_runs"].as_u64().unwrap();
    }
    assert_eq!(status["chip_runs"], runs);

    let log = sandbox.read("out/logs/slot-3.log");
    run().success();
    assert_eq!(sandbox.run("campaign status out --json").json()["cells"], status["cells"]);
    assert_eq!(sandbox.read("out/logs/slot-3.log"), log);
}

#[test]
fn commands_get_their_values_whole_and_only_when_needed() {
    let sandbox = receiver();
    let head = r#"
        [commands]
        load_test = ["printf", "<%s>", "{test}", "{image}", "{{{chip_id}}}"]
        finish = ["printf", "<off %s>", "{outlet}"]
        [[condition]]
        name = "heat"
        values = [-40, 85]
        set = ["printf", "<heat %s>", "{heat}"]
        [[condition]]
        name = "volts"
        values = [0.85, "1.10"]
        set = ["printf", "<%s>", "--volts={volts}"]
        [[test]]
        name = "t"
        with = { image = "a b; touch x $(touch x) {bench}" }"#;
    write_plan(&sandbox, head, &["virtual = {}\nwith = { outlet = 4 }"]);
    sandbox.run(RUN).success();
    let log = sandbox.read("plan.campaign/logs/b0.log");
    let output = log.lines().filter_map(|line| {
        Some(&line.strip_prefix('<')?[..line.find(">2").unwrap_or(line.len() - 1) - 1])
    });
    let load = "t><a b; touch x $(touch x) {bench}><{c0}";
    let (low, high) = ("--volts=0.85", "--volts=1.10");
    assert_eq!(
        output.collect::<Vec<_>>(),
        ["heat -40", low, load, high, load, "heat 85", low, load, high, load, "off 4"]
    );
    assert!(!sandbox.path("x").exists());
}

#[test]
fn a_shared_condition_changes_only_when_all_benches_are_done_with_it() {
    let sandbox = receiver();
    let head = r#"
        [[condition]]
        name = "volts"
        values = [1, 2, 3]
        set = ["sleep", "{pause}"]
        [[condition]]
        name = "heat"
        values = [25, 85]
        shared = true"#;
    let routes = ["0", "0.05"].map(|pause| format!("virtual = {{}}\nwith = {{ pause = {pause} }}"));
    write_plan(&sandbox, &format!("{head}\n{TEST}"), &routes);
    sandbox.run(RUN).success();
    sandbox.run("campaign status plan.toml --runs-csv runs.csv").success();
    let runs = sandbox.read("runs.csv");
    let temperatures: Vec<_> =
        runs.lines().skip(1).map(|row| row.split(',').nth(2).unwrap()).collect();
    assert_eq!(temperatures, [["25"; 6], ["85"; 6]].concat());
}

#[test]
fn the_budget_of_runs_is_kept_to_the_run_and_can_be_raised() {
    let sandbox = receiver();
    let plan = |runs: u64| {
        let head =
            format!("repeats = 10\nbudget.runs = {runs}\ndiagnose.failures = \"all\"\n{TEST}");
        write_plan(&sandbox, &head, &[FAILING; 3]);
    };
    for runs in [0, 17, 17, 30, 41] {
        plan(runs);
        let status = sandbox.run(RUN).json();
        assert_eq!((&status["state"], &status["chip_runs"]), (&json!("out-of-runs"), &json!(runs)));
    }
    plan(5000);
    let status = sandbox.run(RUN).json();
    assert_eq!(status["complete"], true);
    assert_eq!(each(&status["cells"], "/failures"), json!([10, 10, 10]));
    assert_eq!(each(&status["cells"], "/diagnosis/likeliest"), json!(["crc_1/1"; 3].to_vec()));
}

#[test]
fn the_budget_of_time_ends_a_campaign_and_counts_every_start() {
    let sandbox = receiver();
    write_plan(
        &sandbox,
        &format!("repeats = 1000000000\nbudget.time = \"300ms\"\n{TEST}"),
        &[FAILING],
    );
    let (first, second) = (sandbox.run(RUN).json(), sandbox.run(RUN).json());
    assert_eq!(json!([first["state"], second["state"]]), json!(["out-of-time", "out-of-time"]));
    assert_eq!(first["chip_runs"], second["chip_runs"]);
}

#[test]
fn only_exemplars_are_diagnosed_and_every_failure_has_its_dump() {
    let sandbox = receiver();
    let other = r#"virtual = { inject = ["write_2/0"], crash_at = 120 }"#;
    let head = format!("repeats = 2\ndiagnose.failures = \"exemplars\"\n{TEST}seed = 1");
    write_plan(&sandbox, &head, &[FAILING, FAILING, other, other]);
    let status = sandbox.run(RUN).json();
    assert_eq!(each(&status["cells"], "/diagnosis/likeliest"), json!(["crc_1/1", "write_2/0"]));
    assert_eq!(each(&status["cells"], "/dumps"), json!([1, 1, 1, 1]));

    sandbox.run("campaign status plan.toml --runs-csv runs.csv").success();
    let runs = sandbox.read("runs.csv");
    let dumps: Vec<_> = runs.lines().skip(1).map(|row| row.rsplit('"').nth(1).unwrap()).collect();
    assert_eq!(dumps.len(), 8);
    for (dump, row) in dumps.iter().zip(runs.lines().skip(1)) {
        assert!(dump.starts_with(&format!("evidence/{}/", &row[1..3])), "{row}");
        Dump::read(&sandbox.path(&format!("plan.campaign/{dump}"))).unwrap();
    }
}

#[test]
fn a_crash_that_the_chip_holds_is_saved_and_joins_no_case() {
    let sandbox = receiver();
    let bench = sandbox.bench("--inject crc_1/1 --crash-at 50");
    sandbox.run(&format!("capture chip/chip.toml --port {} --out own.dump", bench.port)).success();
    write_plan(&sandbox, TEST, &[format!("port = {:?}", bench.port)]);
    let notes = sandbox.run(RUN).stderr;
    let held = notes.trim().split_once("held is saved as ").unwrap().1;
    assert!(held.starts_with("held/c0-"));
    assert_eq!(sandbox.read(&format!("plan.campaign/{held}")), sandbox.read("own.dump"));

    // The chip comes back holding the crash of another test.
    let bench = sandbox.bench("--inject crc_1/1 --crash-at 77");
    sandbox
        .run(&format!("capture chip/chip.toml --port {} --out other.dump", bench.port))
        .success();
    let head = format!("diagnose = {{ failures = \"all\", max_runs = 0 }}\n{TEST}");
    write_plan(&sandbox, &head, &[format!("port = {:?}", bench.port)]);
    let case = sandbox.run(RUN).json()["cells"][0]["diagnosis"]["case"].clone();
    let case = sandbox.path(&format!("plan.campaign/{}", case.as_str().unwrap()));
    let query = "SELECT state, chip_id || ' ' || test_id FROM requests, subject";
    let kept: (String, String) =
        rusqlite::Connection::open(case).unwrap().query_row(query, [], |r| r.try_into()).unwrap();
    let captured = Dump::read(&sandbox.path("own.dump")).unwrap().snapshot.state;
    assert_eq!(kept, (captured.to_string(), "c0 t".into()));
}

#[test]
fn the_csv_holds_no_formula() {
    let sandbox = receiver();
    let head =
        "repeats = 20\n[[condition]]\nname = \"@heat\"\nvalues = [-40]\n[[test]]\nname = \"=1+1\"";
    write_plan(&sandbox, head, &["virtual = { crash_at = 9, reproduce = 0.5 }"]);
    let cell = sandbox.run(RUN).json()["cells"][0].clone();
    let text = sandbox.run("campaign status plan.campaign --csv cells.csv").success();
    assert_has(&text, &["=1+1 on c0\n  @heat  -40\n         ~\n"]);
    let (csv, passes) = (sandbox.read("cells.csv"), cell["passes"].as_u64().unwrap());
    assert!(csv.starts_with(r#""chip_id","test","'@heat","passes","failures","#));
    assert_has(&csv, &[&format!("\n\"c0\",\"'=1+1\",-40,{passes},{},1,", 20 - passes)]);
}

/// Never regenerate this fixture: it stands for the files that users already have.
#[test]
fn a_ledger_of_format_1_opens() {
    let sandbox = sandbox();
    sandbox.write("ledger.db", include_bytes!("../fixtures/format-1.ledger"));
    let status = sandbox.run("campaign status . --json").json();
    assert_eq!(json!([status["complete"], status["cells_done"]]), json!([true, 96]));
    assert_eq!(each(&status["cells"], "/diagnosis/likeliest")[2], "crc_1/1");
    assert_has(&sandbox.run("campaign status .").success(), &["as 205 suspects are too many"]);

    let ledger = rusqlite::Connection::open(sandbox.path("ledger.db")).unwrap();
    ledger.execute_batch("PRAGMA user_version = 2").unwrap();
    assert_has(&sandbox.run("campaign status .").failure(), &["format 2, which is newer"]);
    assert_has(&sandbox.run("campaign status nothing").failure(), &["has not been started"]);
}

#[test]
#[ignore = "makes 100,000 chip runs"]
fn memory_stays_flat_over_100_000_runs() {
    let sandbox = receiver();
    let route = r#"virtual = { inject = ["crc_1/1"], crash_at = 50, reproduce = 0.5 }"#;
    let head =
        format!("repeats = 2500\n[[condition]]\nname = \"v\"\nvalues = [1, 2, 3, 4, 5]\n{TEST}");
    write_plan(&sandbox, &head, &[route; 8]);
    let script = format!("echo $$ > pid; exec \"$0\" {RUN}");
    let mut campaign = sandbox.start_tool("sh", &["-c", &script, env!("CARGO_BIN_EXE_backscan")]);
    let peaks = [10_000, 30_000, 60_000, 98_000].map(|runs| {
        campaign.wait_for(|_| {
            std::thread::sleep(std::time::Duration::from_millis(100));
            troubles::status_at(&sandbox, runs)
        });
        let facts = sandbox.read(&format!("/proc/{}/status", sandbox.read("pid").trim()));
        let peak = facts.split_once("VmHWM:").unwrap().1.split_whitespace().next().unwrap();
        println!("{runs} runs: at most {peak} KiB");
        peak.parse::<u64>().unwrap()
    });
    assert_eq!(campaign.finish().json()["chip_runs"], 100_000);
    // The ledger's cache fills first. After that, 16 bytes a run would be too much.
    assert!(peaks[3] - peaks[1] < 1024, "{peaks:?}");
}
