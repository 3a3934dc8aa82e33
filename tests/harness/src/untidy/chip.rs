//! A prototype on the bench, directly behind the trait.

use std::collections::HashMap;
use std::rc::Rc;

use backscan_chip::{
    Answer, Breakpoint, Chip, ChipError, Description, End, Response, ScanTest, Snapshot,
};
use backscan_netlist::{Flop, Logic};
use backscan_oracle::{Bits, random_inputs};
use backscan_trace::State;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Prototype;
use super::prototype::PowerUp;
use crate::debug_block::{DebugBlock, Ending, Run, answer};

/// How often the bench's driver reads its first stop, and each later one.
const READINGS: [i32; 2] = [20, 3];

/// When a failing run ends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Crash {
    /// In the last cycle of the stimulus.
    #[default]
    AtTheEnd,
    /// So many cycles after that as its first jittered input is late.
    AsLateAsTheStart,
    /// In the first cycle of the second half in which this flop is 1, or else at the end.
    When(usize),
    /// Never: its inputs hold, and it is halted up to so many cycles later.
    Hang(usize),
}

/// How runs differ. By default they do not.
#[derive(Clone, Debug, Default)]
pub struct Variation {
    /// Storage with no start value gets new values in each run.
    pub power_up: bool,
    /// An erratic fault acts in other cycles in each run.
    pub erratic: bool,
    /// Groups of inputs that come late together, each by up to so many cycles.
    pub jitter: Vec<(Vec<usize>, usize)>,
    /// How runs end.
    pub crash: Crash,
    /// The share of runs that get other inputs, and time out.
    pub stray_share: f64,
    /// A flop, and the chance that one reading of its scan cell is wrong.
    pub misread: Option<(usize, f64)>,
}

/// A chip whose runs are drawn one by one, and independently.
pub struct UntidyChip<'a> {
    prototype: &'a Prototype,
    block: DebugBlock<'a>,
    stimulus: &'a [Bits],
    variation: &'a Variation,
    seed: u64,
    rng: ChaCha8Rng,
    /// The runs so far, by what decides them.
    known: HashMap<(PowerUp, Vec<usize>), Rc<Run>>,
    stops_read: usize,
    has_seen_misread: bool,
    /// Whether some run depended on delays, which the oracle does not simulate.
    pub has_raced: bool,
}

impl<'a> UntidyChip<'a> {
    /// `stimulus` has a row for each cycle, that of the crash too.
    pub fn new(
        prototype: &'a Prototype,
        description: &'a Description,
        stimulus: &'a [Bits],
        variation: &'a Variation,
        seed: u64,
    ) -> Self {
        Self {
            prototype,
            block: DebugBlock::new(description),
            stimulus,
            variation,
            seed,
            rng: ChaCha8Rng::seed_from_u64(seed),
            known: HashMap::new(),
            stops_read: 0,
            has_seen_misread: false,
            has_raced: false,
        }
    }

    fn trial(&mut self, breakpoint: &Breakpoint) -> Result<End, ChipError> {
        let Variation { power_up, erratic, jitter, crash, stray_share, .. } = self.variation;
        let [storage, fault] =
            [power_up, erratic].map(|&varies| if varies { self.rng.random() } else { self.seed });
        let power_up = PowerUp { storage, fault };
        if self.rng.random_bool(*stray_share) {
            let inputs =
                random_inputs(self.rng.random(), self.stimulus[0].len(), self.stimulus.len());
            let run = self.simulate(power_up, None, &inputs)?;
            return Ok(self.block.stop(&run, Ending::Timeout, breakpoint));
        }

        let delays =
            Vec::from_iter(jitter.iter().map(|(_, most)| self.rng.random_range(0..=*most)));
        let (last, first_delay) = (self.stimulus.len() - 1, delays.first().copied().unwrap_or(0));
        let key = (power_up, delays);
        let run = match self.known.get(&key) {
            Some(run) => Rc::clone(run),
            None => Rc::new(self.simulate(power_up, None, &self.delayed(&key.1))?),
        };
        if storage == self.seed && fault == self.seed {
            self.known.insert(key, Rc::clone(&run));
        }
        let ending = match *crash {
            Crash::AtTheEnd => Ending::Crash(last),
            Crash::AsLateAsTheStart => Ending::Crash(last + first_delay),
            Crash::When(flop) => {
                let is_set = |&cycle: &usize| run.states[cycle].get(Flop::new(flop)) == Logic::One;
                Ending::Crash((last / 2..last).find(is_set).unwrap_or(last))
            }
            Crash::Hang(most) => Ending::Halt(last + self.rng.random_range(most / 2..=most)),
        };
        Ok(self.block.stop(&run, ending, breakpoint))
    }

    /// The stimulus with its jitter, held for as long as any run can last.
    fn delayed(&self, delays: &[usize]) -> Vec<Bits> {
        let extra = match self.variation.crash {
            Crash::AsLateAsTheStart => delays.first().copied().unwrap_or(0),
            Crash::Hang(most) => most,
            Crash::AtTheEnd | Crash::When(_) => 0,
        };
        let row = |cycle: usize| &self.stimulus[cycle.min(self.stimulus.len() - 1)];
        let delayed_row = |cycle: usize| {
            let mut inputs = row(cycle).clone();
            for ((group, _), &delay) in self.variation.jitter.iter().zip(delays) {
                group
                    .iter()
                    .for_each(|&input| inputs[input] = row(cycle.saturating_sub(delay))[input]);
            }
            inputs
        };
        (0..self.stimulus.len() + extra).map(delayed_row).collect()
    }

    fn simulate(
        &mut self,
        power_up: PowerUp,
        loaded: Option<&State>,
        inputs: &[Bits],
    ) -> Result<Run, ChipError> {
        let circuit = self.block.description.circuit();
        let index_of =
            |names: &[String], name: &str| names.iter().position(|other| other == name).unwrap();
        let flops = circuit.flops().indices().map(|flop| circuit.flop_name(flop));
        let flops = Vec::from_iter(flops.map(|name| index_of(&self.prototype.flops, name)));
        let ports = circuit.inputs().indices().map(|input| circuit.input_name(input));
        let ports = Vec::from_iter(ports.map(|name| index_of(&self.prototype.inputs, name)));
        let loaded = loaded.map(|state| {
            let mut bits = vec![false; self.prototype.flops.len()];
            for (&index, bit) in flops.iter().zip(state.iter()) {
                bits[index] = bit.known().unwrap_or_else(|| self.rng.random());
            }
            bits
        });
        let scans = (self.prototype.simulate)(power_up, loaded.as_ref(), inputs);
        self.has_raced |= scans.is_none();
        let scans = scans.ok_or(ChipError::OutOfRuns)?;
        Ok(Run {
            inputs: inputs
                .iter()
                .map(|row| ports.iter().map(|&port| row[port]).collect())
                .collect(),
            states: scans
                .iter()
                .map(|scan| flops.iter().map(|&flop| scan[flop]).collect())
                .collect(),
        })
    }

    /// As the driver does: a bit whose readings have ever disagreed is unknown.
    fn read(&mut self, seen: &mut Snapshot) {
        let Some((flop, chance)) = self.variation.misread else { return };
        let reads_once =
            self.block.description.registers().iter().any(|register| register.destructive);
        let readings = if reads_once { 1 } else { READINGS[self.stops_read.min(1)] };
        let wrong = (0..readings).filter(|_| self.rng.random_bool(chance)).count() as i32;
        self.stops_read += 1;
        self.has_seen_misread |= wrong % readings != 0;
        let (flop, value) = (Flop::new(flop), seen.state.get(Flop::new(flop)));
        match (self.has_seen_misread, wrong) {
            (true, _) => seen.state.set(flop, Logic::Unknown),
            (false, 1..) => seen.state.set(flop, !value),
            (false, _) => {}
        }
    }
}

impl Chip for UntidyChip<'_> {
    fn held_crash(&mut self) -> Result<Option<Snapshot>, ChipError> {
        Ok(None)
    }

    fn run(&mut self, breakpoint: &Breakpoint, trials: u32) -> Result<Answer, ChipError> {
        let mut answer = answer(trials, || self.trial(breakpoint).unwrap_or(End::Aborted));
        if let End::Hit(seen) | End::Crash(seen) = &mut answer.end {
            self.read(seen);
        }
        if self.has_raced { Err(ChipError::OutOfRuns) } else { Ok(answer) }
    }

    /// The inputs are those of any cycle of the test, and the memories hold anything.
    fn scan_test(&mut self, test: &ScanTest) -> Result<Response, ChipError> {
        let row = &self.stimulus[self.rng.random_range(0..self.stimulus.len())];
        let power_up = PowerUp { storage: self.rng.random(), fault: self.rng.random() };
        let run = self.simulate(power_up, Some(&test.state), &[row.clone(), row.clone()])?;
        let none = Breakpoint::none(self.block.description.circuit());
        let End::Crash(mut seen) = self.block.stop(&run, Ending::Crash(1), &none) else {
            unreachable!("nothing else stops a chip with no breakpoint");
        };
        self.read(&mut seen);
        Ok(Response { state: seen.state, inputs: seen.inputs })
    }
}
