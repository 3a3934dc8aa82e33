//! A crash more than a million cycles after reset, in picorv32.

use backscan_chip::Description;
use backscan_netlist::{Circuit, Role};
use backscan_sim::{Fault, LaneSet, Machine, Probe, TwoValued};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::runs::Outcome;
use crate::table::head;
use crate::{Args, PYTHON, sandbox};

const QUIET_CYCLES: u64 = 1_000_000;
const LAST_ONSET: u64 = 1_100_000;
const LONGEST_DELAY: u64 = 100_000;
/// The suite fails on a case with more.
const MOST_RUNS: f64 = 100.0;
const MOST_SUSPECTS: f64 = 10.0;
const SYNTHESIS: &str =
    "synth -flatten -top top; setundef -zero; opt_clean -purge; write_verilog -noattr gates.v";
/// The last lane has no fault.
const HEALTHY: usize = LaneSet::WIDTH - 1;

struct LateFault {
    name: String,
    /// The cycle in which its net first takes the other value.
    excited: u64,
    /// The cycles whose states it corrupts, in order. An error may fade, and may come again.
    corrupted: Vec<u64>,
}

pub(crate) fn run(args: &Args) -> bool {
    let (sandbox, block) = (sandbox(), args.instrument.as_deref().unwrap_or("--cycle-counter"));
    let find = ["-c", "import pythondata_cpu_picorv32 as p; print(p.data_location)"];
    let core =
        sandbox.start_tool(PYTHON, &find).finish().success().trim().to_owned() + "/picorv32.v";
    sandbox.write("top.v", include_str!("depth.v"));
    sandbox.start_tool("yosys", &["-q", "-p", SYNTHESIS, "top.v", &core]).finish().success();
    sandbox.run(&format!("instrument gates.v --out chip {block}")).success();
    let chip = Description::load(&sandbox.path("chip")).unwrap();
    let (flops, cells) = (chip.circuit().flops().len(), chip.circuit().cells().len());
    println!("{flops} flops and {cells} cells in all, with `instrument {block}`.\n");

    head(
        "Fault | First excited | Crash | Its state is wrong | Kept | Suspects | Runs | Seconds, with the virtual chip's",
    );
    let mut rng = ChaCha8Rng::seed_from_u64(args.seed);
    let late = late_faults(chip.circuit(), &mut rng);
    let case = |LateFault { name: fault, excited, corrupted }: &LateFault| {
        // Delays from 100 to 100,000 cycles, each order of magnitude as likely as another.
        let crash = corrupted[0] + 10_f64.powf(rng.random_range(2.0..5.0)) as u64;
        let bench = sandbox.start_bench(&["--inject", fault, "--crash-at", &crash.to_string()]);
        let Outcome { is_kept, classes, runs, cost, .. } =
            Outcome::of(args, &sandbox, bench, fault);
        let wrong = if corrupted.binary_search(&crash).is_ok() { "yes" } else { "no" };
        let kept = if is_kept { "yes" } else { "NO" };
        println!(
            "| `{fault}` | {excited} | {crash} | {wrong} | {kept} | {classes} | {runs} | {:.0} |",
            cost.seconds
        );
        is_kept && runs <= MOST_RUNS && classes <= MOST_SUSPECTS
    };
    !late.is_empty()
        && late.iter().take(args.faults.unwrap_or(10) as usize).map(case).fold(true, |a, b| a & b)
}

/// Random faults on gates whose nets first take the other value after a million cycles.
fn late_faults(circuit: &Circuit, rng: &mut ChaCha8Rng) -> Vec<LateFault> {
    let gates = circuit.cells().filter(|cell| cell.role() == Role::Gate);
    let nets: Vec<_> = gates.flat_map(|cell| cell.outputs().map(|(_, net)| net)).collect();
    let drawn: Vec<_> = nets.sample(rng, HEALTHY).copied().collect();
    let probes: Vec<Probe> = drawn.iter().map(|&net| Probe::Net(net)).collect();

    // Each net is stuck at the value that it starts with.
    let zeros = || TwoValued(|| LaneSet::NONE);
    let mut first = Machine::new(circuit, zeros(), [], &probes);
    first.step([]);
    let levels: Vec<bool> = (0..HEALTHY).map(|lane| first.probe(lane).contains(0)).collect();
    let names = drawn
        .iter()
        .zip(&levels)
        .map(|(&net, &bit)| format!("{}/{}", circuit.net_name(net).unwrap(), u8::from(bit)));
    let names: Vec<String> = names.collect();
    let faults = (0..)
        .zip(&names)
        .map(|(lane, name)| (Fault::parse(name, circuit).unwrap(), LaneSet::single(lane)));

    let mut machine = Machine::new(circuit, zeros(), faults, &probes);
    let (mut excited, mut corrupted) = ([None; HEALTHY], vec![Vec::new(); HEALTHY]);
    let mut watched: Vec<usize> = (0..HEALTHY).collect();
    for cycle in 0..LAST_ONSET + LONGEST_DELAY {
        machine.step([]);
        for lane in watched
            .extract_if(.., |&mut lane| machine.probe(lane).contains(HEALTHY) != levels[lane])
        {
            excited[lane] = Some(cycle);
        }
        if cycle >= QUIET_CYCLES {
            let wrong = machine
                .state()
                .iter()
                .fold(LaneSet::NONE, |all, &lanes| all | (lanes ^ lanes.contains(HEALTHY).into()));
            wrong.iter().for_each(|lane| corrupted[lane].push(cycle + 1));
        }
    }
    let cases = names.into_iter().zip(excited).zip(corrupted);
    let cases = cases.filter_map(|((name, excited), corrupted)| {
        let is_late = excited? >= QUIET_CYCLES && *corrupted.first()? <= LAST_ONSET;
        is_late.then_some(LateFault { name, excited: excited?, corrupted })
    });
    cases.collect()
}
