//! Defects that are no stuck-at faults, on a live chip and in its case file.

use backscan_harness::{Sandbox, fitting_models, names_flaw, suspect_names};
use backscan_oracle::Flaw;
use serde_json::Value;

use crate::{RECEIVER, assert_has, receiver, sandbox};

const TEST: &str = "--seed 1 --crash-at 120";

fn with_counter() -> Sandbox {
    let sandbox = sandbox();
    sandbox.instrument(RECEIVER, "--cycle-counter --record-inputs");
    sandbox
}

fn diagnose(sandbox: &Sandbox, chip: &str, options: &str) -> Value {
    let bench = sandbox.bench(&format!("{chip} {TEST}"));
    sandbox.diagnose(&bench.port, &format!("--json {options}")).finish().json()
}

#[test]
fn each_kind_can_be_injected_and_is_named_by_its_model_and_by_auto() {
    for (model, flaw) in [
        ("transition", "crc_feedback/slow-rise"),
        ("bridge", "crc_tap/or/write_2"),
        ("intermittent", "crc_feedback/sometimes-0"),
        ("open", "crc_feedback/open"),
        ("any", "crc_tap/any"),
    ] {
        for asked in [model, "auto"] {
            let (chip, options) = (format!("--inject {flaw}"), format!("--fault-model {asked}"));
            let result = diagnose(&with_counter(), &chip, &options);
            assert!(names_flaw(&result, &Flaw(flaw.into())), "{flaw} under {asked}: {result}");
            assert!(fitting_models(&result).contains(&model), "{flaw}: {}", result["models"]);
            assert!(!fitting_models(&result).contains(&"stuck-at"), "{flaw}");
        }
    }
}

#[test]
fn races_can_be_injected_and_are_found_on_a_live_chip() {
    let design = "INPUT(a)\nINPUT(b)\nOUTPUT(sum)\np = DFF(a)\nq = DFF(b)\nr = DFF(both)\n\
        both = AND(p, q)\nsum = DFF(odd)\nodd = XOR(sum, r)\n";
    for (model, flaw, listed) in [
        ("hold", "r/hold/p", "r/hold/p"),
        ("hold", "r/hold-fall/q", "r/hold/q"),
        ("setup", "r/setup/q", "r/setup/q"),
    ] {
        let sandbox = sandbox();
        sandbox.instrument(design, "--cycle-counter --record-inputs");
        let chip = format!("--inject {flaw}");
        let result = diagnose(&sandbox, &chip, &format!("--fault-model {model}"));
        let names = suspect_names(&result);
        assert!(names.contains(listed), "{flaw}: {names:?}");
        assert!(names.iter().all(|name| name.starts_with("r/")), "{flaw}: {names:?}");
        for (wrong, expected) in [("p/hold/r", "capturing flop first"), ("both/setup/p", "no flop")]
        {
            let refusal = sandbox.run(&format!("replay crash.case --explain {wrong}")).failure();
            assert_has(&refusal, &[expected]);
        }
    }
}

/// The short is a gate in a copy of the netlist, so the injector has no part in it.
#[test]
fn a_bridge_that_is_built_into_the_silicon_is_found() {
    let renamed = |text: String, net: &str| {
        let line = text.lines().find(|line| line.split_whitespace().next() == Some(net)).unwrap();
        text.replace(line, &line.replacen(net, &format!("{net}_driver"), 1))
    };
    let shorted = ["crc_tap", "write_2"].into_iter().fold(RECEIVER.into(), renamed)
        + "crc_tap = OR(crc_tap_driver, write_2_driver)\nwrite_2 = BUF(crc_tap)\n";
    let flaw = Flaw("crc_tap/or/write_2".into());
    for sandbox in [receiver(), with_counter()] {
        sandbox.write("shorted.bench", &shorted);
        let result = diagnose(&sandbox, "--silicon shorted.bench", "--fault-model bridge");
        assert!(names_flaw(&result, &flaw), "{result}");

        sandbox.write("near.txt", "write_2 crc_feedback crc_tap\ncrc_feedback, crc_tap # M3\n");
        let result = sandbox.run("replay crash.case --neighbours near.txt --json").json();
        let names = Vec::from_iter(suspect_names(&result).iter().map(|name| Flaw::sorted(name)));
        assert!(
            names.contains(&flaw.0) && names.iter().all(|name| name.contains("crc_")),
            "{names:?}"
        );
    }
}

#[test]
fn a_replay_under_another_model_keeps_the_fault_and_asks_the_chip_nothing() {
    for (flaw, model) in [("crc_feedback/sometimes-0", "intermittent"), ("crc_tap/any", "any")] {
        let sandbox = receiver();
        let first = diagnose(&sandbox, &format!("--inject {flaw}"), "");
        assert!(!names_flaw(&first, &Flaw(flaw.into())));
        let case = std::fs::read(sandbox.path("crash.case")).unwrap();

        let again = sandbox.run(&format!("replay crash.case --fault-model {model} --json")).json();
        assert!(names_flaw(&again, &Flaw(flaw.into())), "{again}");
        assert_eq!(
            (&again["limit"], &again["chip_runs"]),
            (&"recording".into(), &first["chip_runs"])
        );
        assert_eq!(std::fs::read(sandbox.path("crash.case")).unwrap(), case);
    }
}

#[test]
fn mistakes_in_models_and_neighbours_are_named() {
    let sandbox = receiver();
    diagnose(&sandbox, "--inject write_2/0", "");
    let refusal = |options: &str| sandbox.run(&format!("replay crash.case {options}")).failure();
    for (text, expected) in [
        ("write_2 crc_tapp\n", "did you mean `crc_tap`?"),
        ("\nwrite_2\n", "near.txt:2: this net has no neighbour"),
        ("write_2 full #REF!\n", "there is no net `#REF!`"),
        ("# none\n", "no two nets are named"),
    ] {
        sandbox.write("near.txt", text);
        assert_has(&refusal("--fault-model bridge --neighbours near.txt"), &[expected]);
    }
    assert_has(&refusal("--neighbours near.txt"), &["add --fault-model bridge"]);
    assert_eq!(sandbox.run("replay crash.case --fault-model flip").code, Some(2));
}
