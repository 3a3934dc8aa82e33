//! `diagnose --max-faults`.

use backscan_harness::SeveralDefects;
use backscan_oracle::{Design, random_bench};

use crate::{RECEIVER, assert_has, sandbox};

const BLOCKS: [&str; 3] = ["--block scan --record-inputs", "--cycle-counter --record-inputs", ""];

#[test]
fn the_real_faults_or_some_of_them_are_listed_with_every_block() {
    let mut named_in_full = 0;
    for (seed, block) in (0..8).zip(BLOCKS.into_iter().cycle()) {
        let (text, count) = (random_bench(seed, 3, 7, 24), 2 + usize::from(seed >= 6));
        let (sandbox, design) = (sandbox(), Design::parse(&text));
        sandbox.instrument(&text, block);
        let defects = SeveralDefects::draw(&design, seed, count, 16);
        let bench = defects.bench(&sandbox);
        let options = format!("--json --patience 16 --max-faults {count}");
        let result = sandbox.diagnose(&bench.port, &options).finish().json();
        let named = defects.named_in(&result);
        assert!(named > 0 || result["fault_free_fits"] == true, "seed {seed}: {result}");
        named_in_full += usize::from(named == count);
    }
    assert!(named_in_full >= 4, "{named_in_full}");
}

#[test]
fn when_no_single_fault_fits_several_are_offered_and_the_case_goes_on() {
    let sandbox = sandbox();
    sandbox.instrument(RECEIVER, BLOCKS[0]);
    let bench = sandbox.bench("--inject crc_tap/1 --inject crc_feedback/0 --seed 1 --crash-at 40");
    let alone = sandbox.diagnose(&bench.port, "").finish().success();
    assert_has(&alone, &["no single stuck-at fault fits", "`--max-faults 2` looks"]);

    let both = sandbox.diagnose(&bench.port, "--max-faults 2").finish().success();
    assert_has(&both, &["all of crc_feedback/0", "crc_tap/1", "up to 2 faults"]);
    assert_eq!(sandbox.run("replay crash.case").success(), both);
    let refusal = sandbox.run("replay crash.case --fault-model bridge").failure();
    assert_has(&refusal, &["does not allow so many faults", "stuck-at, open or any"]);
}
