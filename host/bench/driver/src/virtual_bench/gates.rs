//! A bound chip with all its gates at work: the TAP, the controller, the clock gates and the chain.
//!
//! This is what shows a fault in the debug block or on the shift path. It is far slower than
//! [`VirtualChip`](super::VirtualChip), which has the block's behaviour and none of its gates.

use backscan_bind::PinChip;
use backscan_chip::{Bit, Description};
use backscan_netlist::{Circuit, Driver, Flop, Input, Net};
use backscan_sim::{Array, Concrete, Fault};
use index_vec::IndexVec;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::stimulus::Stimulus;
use super::variation::{Stream, Variation};
use super::{ChipPins, PowerUp, SetupError, Silicon, Workload};

/// The block lets the design go so many cycles after the reset pin.
const RESET_CYCLES: u64 = 3;
/// The gate evaluations between two edges of TCK while a test runs, which keeps the link served.
const INSTRUCTIONS_PER_EDGE: usize = 1 << 20;
/// Once the test is over, a period of TCK takes this long, so that time-outs pass at once.
const IDLE_MS: u32 = 5;

/// The probes, after TDO.
const IN_RESET: usize = 1;
const RUNNING: usize = 2;
const CRASH_NET: usize = 3;

struct RandomBits(ChaCha8Rng);

impl Iterator for RandomBits {
    type Item = bool;

    fn next(&mut self) -> Option<bool> {
        Some(self.0.random())
    }
}

/// A simulated chip on a board that supplies its clock, its test and its crash signal.
pub struct GateLevelChip<'a> {
    chip: PinChip<'a, Concrete<RandomBits>>,
    silicon: &'a Silicon<'a>,
    workload: &'a Workload,
    /// TCK, TMS, TDI, the reset pin and the crash input.
    pins: [Option<Input>; 5],
    /// The pin-level input for each input of the description.
    inputs: IndexVec<Input, Option<Input>>,
    /// What the design's flops and memories hold as each run starts.
    start: (Vec<(Flop, bool)>, Vec<Array<bool>>),
    /// Whether the board must learn of a reset from the chip, since it comes through JTAG.
    resets_by_jtag: bool,
    /// Whether the host loads the start values, so that the board restores nothing.
    loads_start: bool,
    /// Whether the test of such a chip waits, since the design does not step at the coming edge.
    is_waiting: bool,
    is_reset_pin_low: bool,
    /// The test starts only once the host has reset the chip.
    has_been_reset: bool,
    /// The cycles since the reset ended, less those spent waiting; `None` during it.
    cycles_out_of_reset: Option<u64>,
    test: Stimulus<'a>,
    fails: bool,
    variation_rng: ChaCha8Rng,
    cycles_per_edge: usize,
    now_ms: u32,
    runs: u64,
    tck_periods: u64,
}

impl<'a> GateLevelChip<'a> {
    /// `gates` is the silicon's netlist at pin level, and `faults` are faults of that.
    pub fn new(
        chip: &Description,
        (gates, faults): (&'a Circuit, &[Fault]),
        silicon: &'a Silicon<'a>,
        workload: &'a Workload,
    ) -> Result<Self, SetupError> {
        workload.check()?;
        if !workload.free_running.is_empty() || !workload.misread.is_empty() {
            return Err(SetupError::NotAtGateLevel);
        }
        let (design, prefix) = (silicon.circuit, chip.block().map_or("", |block| &block.prefix));
        let at_pins = |net: Net| gates.net(design.name_or_empty(net));
        let clocks =
            Vec::from_iter(design.clocks().iter().map(|&net| design.name_or_empty(net).to_owned()));
        let output = |name: &str| gates.net(&format!("{prefix}{name}"));
        let loads_start = chip.running().load_start;
        if loads_start && output("running").is_none() {
            let missing = format!("it has no port `{prefix}running`");
            return Err(backscan_bind::Error::Differs(missing).into());
        }
        let outputs = ["in_reset", "running"].map(|name| output(name).or(output("tdo")));
        let crash_net = workload.crash_when.and_then(at_pins);
        let probes = Vec::from_iter(outputs.into_iter().flatten().chain(crash_net));
        let random = Concrete(RandomBits(Stream::Unmodelled.of(workload.seed)));
        let mut pin_chip = PinChip::new((gates, prefix), &clocks, random, faults, &probes)?;

        let flops = design.flops().iter().filter_map(|flop| gates.flop_on(at_pins(flop.output)?));
        let start = (
            flops.map(|flop| (flop, pin_chip.machine.state()[flop])).collect(),
            pin_chip.machine.arrays.clone(),
        );
        let input = |&input: &Input| match gates.drivers()[at_pins(design.inputs()[input])?] {
            Driver::Input(input) => Some(input),
            _ => None,
        };
        pin_chip.power_up();
        pin_chip.set(pin_chip.pin("reset_n"), true);
        (0..=RESET_CYCLES).for_each(|_| pin_chip.tick());
        let pins = ["tck", "tms", "tdi", "reset_n", "crash"].map(|name| pin_chip.pin(name));
        Ok(Self {
            cycles_per_edge: 1 + INSTRUCTIONS_PER_EDGE / pin_chip.machine.cost(),
            chip: pin_chip,
            silicon,
            workload,
            pins,
            inputs: silicon.inputs.iter().map(input).collect(),
            start,
            resets_by_jtag: chip.register_with(Bit::Reset).is_some(),
            loads_start,
            is_waiting: false,
            is_reset_pin_low: false,
            has_been_reset: false,
            cycles_out_of_reset: None,
            test: Stimulus::failing(silicon, workload, &Variation::default()),
            fails: true,
            variation_rng: Stream::Variation.of(workload.seed),
            now_ms: 0,
            runs: 0,
            tck_periods: 0,
        })
    }

    /// Draws the next run.
    fn restart(&mut self) {
        let (silicon, workload) = (self.silicon, self.workload);
        let variation = Variation::draw(workload, Vec::new(), &mut self.variation_rng);
        self.fails = self.variation_rng.random::<f64>() < workload.reproduce;
        self.test = match self.fails {
            true => Stimulus::failing(silicon, workload, &variation),
            false => Stimulus::divergent(silicon, workload, self.variation_rng.random()),
        };
        if !self.loads_start {
            self.restore_start();
        }
        self.apply(&self.test.clone().next_cycle());
        self.runs += 1;
    }

    /// Puts the design as a power cycle would leave it.
    fn restore_start(&mut self) {
        for &(flop, value) in &self.start.0 {
            let is_random = self.workload.power_up == PowerUp::Random;
            self.chip.machine.state_mut()[flop] =
                if is_random { self.variation_rng.random() } else { value };
        }
        self.chip.machine.arrays.clone_from(&self.start.1);
    }

    fn apply(&mut self, inputs: &backscan_trace::Inputs) {
        inputs.literals().for_each(|(input, level)| self.chip.set(self.inputs[input], level));
    }

    /// The cycle of the test that is about to end, if the test is under way.
    fn cycle(&self) -> Option<u64> {
        let latency = if self.resets_by_jtag || self.loads_start { 0 } else { RESET_CYCLES };
        self.cycles_out_of_reset?.checked_sub(latency).filter(|_| !self.is_waiting)
    }

    fn is_testing(&self) -> bool {
        self.cycles_out_of_reset.is_some()
            && !self.is_waiting
            && self.cycle().is_none_or(|cycle| cycle <= self.test.cycles)
    }

    /// Follows the reset, and sets the inputs for the coming edge of the clock.
    fn drive_design(&mut self) {
        let is_in_reset = if self.resets_by_jtag {
            self.chip.machine.probe(IN_RESET)
        } else {
            self.is_reset_pin_low
        };
        self.has_been_reset |= is_in_reset;
        self.cycles_out_of_reset =
            match (is_in_reset || !self.has_been_reset, self.cycles_out_of_reset) {
                (true, _) => None,
                (false, Some(cycles)) => Some(cycles + u64::from(!self.is_waiting)),
                (false, None) => {
                    self.restart();
                    Some(0)
                }
            };
        self.is_waiting = self.loads_start && !self.chip.machine.probe(RUNNING);
        let cycle = self.cycle().filter(|&cycle| cycle < self.test.cycles);
        if cycle.is_some() {
            let inputs = self.test.next_cycle();
            self.apply(&inputs);
            self.chip.settle();
        }
        let is_due = cycle
            .is_some_and(|cycle| Some(cycle + 1) == self.workload.crash_at.map(|at| at.max(1)));
        let is_signalled = cycle.is_some()
            && self.workload.crash_when.is_some()
            && self.chip.machine.probe(CRASH_NET);
        self.chip.set(self.pins[4], self.fails && (is_due || is_signalled));
    }
}

impl ChipPins for GateLevelChip<'_> {
    /// While a test runs, the design's clock is the faster. Else it keeps step with TCK, which halves
    /// the work.
    fn set_tck(&mut self, level: bool) {
        if self.pins[0].is_none_or(|tck| self.chip.inputs[tck] == level) {
            return;
        }
        if level {
            self.tck_periods += 1;
            for _ in 0..self.cycles_per_edge {
                self.drive_design();
                if !self.is_testing() {
                    self.now_ms = self.now_ms.wrapping_add(IDLE_MS);
                    break;
                }
                self.chip.tick();
            }
        }
        self.chip.set(self.pins[0], level);
        self.chip.set_clocks(level && !self.is_testing());
        self.chip.settle();
    }

    fn set_tms(&mut self, level: bool) {
        self.chip.set(self.pins[1], level);
    }

    fn set_tdi(&mut self, level: bool) {
        self.chip.set(self.pins[2], level);
    }

    fn tdo(&self) -> bool {
        self.chip.tdo()
    }

    /// The block has no TRST.
    fn reset_tap(&mut self) {}

    fn set_reset_pin(&mut self, level: bool) {
        self.is_reset_pin_low = !level;
        self.chip.set(self.pins[3], level);
        self.chip.settle();
    }

    /// The block shows a crash in its status.
    fn crash_pin(&self) -> bool {
        false
    }

    fn now_ms(&self) -> u32 {
        self.now_ms
    }

    fn runs(&self) -> u64 {
        self.runs
    }

    fn tck_periods(&self) -> u64 {
        self.tck_periods
    }
}
