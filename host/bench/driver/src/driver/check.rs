//! The check of a new bench, from the cable to the failure itself. Each step relies only on those
//! before it, so the first failure points at the cause.

mod rate;
mod status;

use std::collections::HashMap;
use std::fmt;

use backscan_chip::{Bit, Breakpoint, Description, End, Register, Snapshot};
use backscan_core::Cancel;
use backscan_source::printable;
use serde::Serialize;
pub use status::Status;
use status::Step;

use super::{Bench, Settings, plan};
use crate::{BenchError, Transport};

/// What `board check` says.
#[derive(Debug, Serialize)]
pub struct CheckReport {
    /// In the order in which they were made.
    pub checks: Vec<CheckStep>,
}

impl fmt::Display for CheckReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = self.checks.iter().map(|step| step.check.chars().count()).max().unwrap_or(0);
        for CheckStep { check, status, detail } in &self.checks {
            let mark = match status {
                Status::Ok => "ok",
                Status::Warning => "warning",
                Status::Failed => "FAILED",
                Status::Skipped => "skipped",
            };
            let lines: Vec<String> = detail.lines().map(|line| printable(line.trim())).collect();
            let detail = lines.join(&format!("\n{:1$}", "", width + 11));
            writeln!(f, "{mark:<8} {:<width$}  {detail}", printable(check))?;
        }
        Ok(())
    }
}

/// The result of one step.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct CheckStep {
    /// What was checked.
    pub check: String,
    /// How it went.
    pub status: Status,
    /// What was found or, after a failure, the likely cause.
    pub detail: String,
}

/// What to do with a crash that the chip holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HeldCrash {
    /// Leave out the steps that could destroy it.
    Keep,
    /// Make all steps.
    Discard,
}

/// Checks a bench, running the chip `runs` times at the end.
pub fn check(
    chip: &Description,
    transport: Box<dyn Transport + '_>,
    settings: Settings,
    (runs, held): (u32, HeldCrash),
    cancel: &Cancel,
) -> CheckReport {
    let mut report = CheckReport { checks: Vec::new() };
    report.check_all(&mut Bench::new(chip, transport, settings, cancel), runs, held);
    report
}

impl CheckReport {
    /// `None` at the first failure that makes the rest pointless.
    fn check_all(&mut self, bench: &mut Bench, runs: u32, held: HeldCrash) -> Option<()> {
        let (chip, transport) = (bench.chain.chip, &mut bench.chain.transport);
        let agent = transport.connect().and_then(|()| transport.identify());
        self.record("link", agent.map(|agent| (Status::Ok, agent)))?;
        self.record("identity", identity(bench))?;

        // A crash that shows only on a pin cannot be seen from here, so it is assumed.
        let may_hold_crash = bench.status().is_ok_and(|status| status.crash != Some(false));
        let keeps_crash = may_hold_crash && held == HeldCrash::Keep;
        let skipped = || {
            Ok((Status::Skipped, "the chip may hold a crash; --discard-crash allows this".into()))
        };
        let mut all_pass = Some(());
        for register in chip.registers().iter().filter(|register| !register.looped) {
            let is_skipped = keeps_crash && register.destructive;
            let outcome = if is_skipped { skipped() } else { pattern(bench, register) };
            all_pass = self.record(&format!("register {}", register.name), outcome).and(all_pass);
        }
        all_pass?;

        self.record("TCK", if keeps_crash { skipped() } else { rate::highest(bench) })?;
        if chip.is_scan_block() {
            let may_run = chip.has_breakpoint() && !keeps_crash;
            self.record("scan block", if may_run { scan_block(bench) } else { held_ring(bench) })?;
        }
        let outcome = match chip.has_breakpoint() {
            false => Ok((Status::Skipped, "chip.toml describes no way to run the chip".into())),
            true if keeps_crash => skipped(),
            true => repeatability(bench, runs),
        };
        self.record("failure", outcome)
    }

    fn record(&mut self, check: &str, outcome: Step) -> Option<()> {
        let (status, detail) = outcome.unwrap_or_else(|error| (Status::Failed, error.to_string()));
        self.checks.push(CheckStep { check: check.into(), status, detail });
        (status != Status::Failed).then_some(())
    }
}

fn identity(bench: &mut Bench) -> Step {
    bench.handshake()?;
    let has = |bit| bench.chain.chip.register_with(bit).is_some();
    let (has_idcode, has_hash) = (has(Bit::Idcode(true)), has(Bit::Hash(true)));
    let detail = match (has_idcode, has_hash) {
        (true, true) => "IDCODE and design hash match",
        (true, false) => "IDCODE matches; the chip has no hash to check the netlist by",
        (false, true) => "the design hash matches",
        (false, false) => "chip.toml has no IDCODE or hash to tell a wrong chip by",
    };
    Ok((if has_idcode || has_hash { Status::Ok } else { Status::Warning }, detail.into()))
}

fn pattern(bench: &mut Bench, register: &Register) -> Step {
    let chip = bench.chain.chip;
    let (idle, length) = (Breakpoint::none(chip.circuit()), register.slots.len());
    if register.is_streamed() {
        bench.chain.read(register).map(drop)?;
        return Ok((Status::Ok, format!("{length} bits read alike twice; it takes no pattern")));
    }
    if !bench.chain.passes_pattern(register, 0, |bit| plan::setting(chip, bit, &idle))? {
        return Err(bench.chain.explain_failure(register, |bit| plan::setting(chip, bit, &idle)));
    }
    Ok((Status::Ok, format!("length {length}, and a pattern passes")))
}

/// Stops the chip early in a run, where no crash can stop it in the breakpoint's place.
fn scan_block(bench: &mut Bench) -> Step {
    let chip = bench.chain.chip;
    let early = Breakpoint { cycle: Some(1), ..Breakpoint::none(chip.circuit()) };
    let length = chip.ring().map_or(0, |ring| ring.slots.len());
    match bench.try_run(&early, 1)?.end {
        End::Aborted => Err(BenchError::Interrupted),
        End::Timeout => {
            let help = "check the chip's clock and its reset, and any `start` in chip.toml";
            Ok((Status::Failed, format!("the chip does not come to cycle 1\n  help: {help}")))
        }
        End::Crash(Snapshot { cycle: None, .. }) => Err(BenchError::BeforeStart),
        End::Hit(_) | End::Crash(_) if chip.can_load() => {
            let steps = bench.self_test()?;
            let counter = format!("the counter and the stop are right in {steps} steps");
            Ok((Status::Ok, format!("length {length}, a pattern passes, and {counter}")))
        }
        End::Hit(_) | End::Crash(_) => {
            let untested = "without `load_opcode` and `resume`, the counter stays untested";
            Ok((Status::Warning, format!("length {length}, and it reads alike; {untested}")))
        }
    }
}

fn held_ring(bench: &mut Bench) -> Step {
    let has_crashed = bench.has_crashed()? == Some(true);
    let read = if has_crashed { bench.read_out().map(|_| "it reads alike, but ")? } else { "" };
    let detail = format!("{read}the self-test needs a run; --discard-crash allows one");
    Ok((Status::Skipped, detail))
}

fn repeatability(bench: &mut Bench, runs: u32) -> Step {
    let (mut crashes, mut made) = (HashMap::new(), 0);
    while made < runs && !bench.cancel.is_set() {
        match bench.try_run(&Breakpoint::none(bench.chain.chip.circuit()), 1)?.end {
            End::Crash(seen) => *crashes.entry(seen).or_insert(0) += 1,
            End::Hit(_) => return Ok((Status::Failed, "a disarmed breakpoint stopped the chip\n  help: check `arm` and `hit` in chip.toml".into())),
            End::Timeout | End::Aborted => {}
        }
        made += 1;
    }
    if made == 0 {
        return Ok((Status::Skipped, "no run was made".into()));
    }
    let Some(&alike) = crashes.values().max() else {
        let help = "check the test and the crash signal; raise --timeout or --runs";
        return Ok((Status::Failed, format!("no crash in {made} runs\n  help: {help}")));
    };
    let crashed = format!("{} of {made} runs crashed", crashes.values().sum::<u32>());
    let misread = |signals: &str, first: &str| {
        let disagree = format!("the readings of {signals} disagree, first `{}`", printable(first));
        (Status::Warning, format!("{crashed}, but {disagree}; such bits count as unknown"))
    };
    Ok(match &bench.misread()[..] {
        [] if alike == made => (Status::Ok, format!("repeats exactly: {crashed} alike")),
        [] => {
            let cost = format!("{alike} of them alike; a diagnosis will need more runs");
            (Status::Warning, format!("does not repeat exactly: {crashed}, {cost}"))
        }
        [only] => misread("one signal", only),
        all @ [first, ..] => misread(&format!("{} signals", all.len()), first),
    })
}
