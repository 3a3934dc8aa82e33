//! The driver, the link, the agent and the virtual chip together, in memory, against the oracle.

mod batches;
mod baud;
mod black_magic;
mod cable;
mod estimate;
mod jtag;
mod link;
mod probe;
mod runs;
mod scan_block;
mod scan_tests;
mod varying;

use std::cell::RefCell;
use std::sync::LazyLock;

use backscan_chip::{Block, Breakpoint, Chip, Description, End, Selection, Snapshot};
use backscan_core::Cancel;
use backscan_oracle::{Bits, Design, random_inputs};
use backscan_source::Source;
use backscan_trace::State;
use cable::{Cable, LinkFaults};

use crate::virtual_bench::{ChipPins, Silicon, VirtualChip, Workload};
use crate::{Bench, Result, SerialAgent, Settings, Transport};

const RECEIVER: &str = include_str!("../../../../examples/receiver.bench");
const CRASH_AT: usize = 60;

static NEVER: LazyLock<Cancel> = LazyLock::new(Cancel::default);

fn chip_file(design: &str, block: &Block) -> String {
    let netlist = backscan_netlist::read(Source::new("t.bench", design)).unwrap();
    backscan_chip::describe(&netlist, block).unwrap()
}

/// Leaks a value, so that a rig can own all that its chip borrows.
fn leak<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

fn described(design: &str, chip_file: &str) -> &'static Description {
    let (chip_file, design) = (Source::new("chip.toml", chip_file), Source::new("t.bench", design));
    leak(Description::from_sources(chip_file, design).unwrap())
}

fn instrumented(design: &str, block: &Block) -> &'static Description {
    described(design, &chip_file(design, block))
}

/// With a cycle counter, recorded inputs, and a trace buffer of so many flops and cycles.
fn with_trace(design: &str, flops: usize, depth: u32) -> &'static Description {
    let mut block = Block::default();
    (block.cycle_counter, block.record_inputs) = (true, true);
    block.trace = Some((Selection::Count(flops), depth));
    instrumented(design, &block)
}

fn at_cycle(chip: &Description, cycle: u64) -> Breakpoint {
    Breakpoint { cycle: Some(cycle), ..Breakpoint::none(chip.circuit()) }
}

fn receiver_file() -> String {
    chip_file(RECEIVER, &Block::default())
}

fn receiver() -> &'static Description {
    described(RECEIVER, &receiver_file())
}

/// The receiver with a debug block that Backscan did not generate.
fn foreign_block() -> &'static Description {
    described(RECEIVER, include_str!("../../../../examples/own-block.toml"))
}

/// A healthy virtual chip that crashes in cycle [`CRASH_AT`], and what the oracle says it does.
struct Rig {
    description: &'static Description,
    chip: &'static RefCell<VirtualChip<'static>>,
    inputs: Vec<Bits>,
    states: Vec<State>,
}

impl Rig {
    fn new(description: &'static Description) -> Self {
        Self::with(description, |_| {})
    }

    fn with(description: &'static Description, change: impl FnOnce(&mut Workload)) -> Self {
        let design = Design::parse(description.design().files[0].text());
        let inputs = random_inputs(5, design.inputs.len(), CRASH_AT);
        let stimulus = inputs.iter().map(|row| row.iter().copied().collect()).collect();
        let mut workload =
            Workload { stimulus, crash_at: Some(CRASH_AT as u64), ..Workload::default() };
        change(&mut workload);
        let silicon = leak(Silicon::new(description, description.circuit(), Vec::new()).unwrap());
        let chip = VirtualChip::new(description, silicon, leak(workload)).unwrap();
        let states = design.run(None, &inputs).into_iter().map(State::from_iter).collect();
        Self { description, chip: leak(RefCell::new(chip)), inputs, states }
    }

    fn bench(&self) -> Bench<'static> {
        self.bench_over(self.agent(LinkFaults::default())).unwrap()
    }

    fn agent(&self, faults: LinkFaults) -> SerialAgent<Cable<'static>> {
        Cable::plug(self.chip, faults)
    }

    fn bench_over<'a>(&self, transport: impl Transport + 'a) -> Result<Bench<'a>> {
        Bench::connect(self.description, Box::new(transport), Settings::default(), &NEVER)
    }

    fn bench_until<'a>(&self, cancel: &'a Cancel, settings: Settings) -> Bench<'a> {
        let agent = Box::new(self.agent(LinkFaults::default()));
        Bench::connect(self.description, agent, settings, cancel).unwrap()
    }

    fn runs(&self) -> u64 {
        self.chip.borrow().runs()
    }

    /// Stops at the state of a cycle, and checks that the scan shows it.
    #[track_caller]
    fn stop_at(&self, bench: &mut Bench, cycle: usize) {
        assert_eq!(hit(bench, &self.breakpoint(cycle)).state, self.states[cycle]);
    }

    /// A breakpoint on the state of a cycle.
    fn breakpoint(&self, cycle: usize) -> Breakpoint {
        Breakpoint::at(self.states[cycle].clone())
    }

    fn run_freely(&self, bench: &mut Bench) -> End {
        bench.run(&Breakpoint::none(self.description.circuit()), 1).unwrap().end
    }

    fn crash(&self, bench: &mut Bench) -> Snapshot {
        match self.run_freely(bench) {
            End::Crash(seen) => seen,
            other => panic!("{other:?}"),
        }
    }
}

fn hit(bench: &mut Bench, breakpoint: &Breakpoint) -> Snapshot {
    match bench.run(breakpoint, 1).unwrap().end {
        End::Hit(seen) => seen,
        other => panic!("{other:?}"),
    }
}

#[track_caller]
fn assert_fails<T>(outcome: Result<T, impl ToString>, expected: &str) {
    let message = outcome.err().expect("it should have failed").to_string();
    assert!(message.contains(expected), "{message}");
}
