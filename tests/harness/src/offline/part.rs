//! A random design, and chips of it that the oracle simulates.

use std::ops::Range;

use backscan_netlist::Circuit;
use backscan_oracle::{
    Bits, Design, Features, Flaw, RichCycle, RichDesign, RichFault, Stuck, random_bench,
    random_inputs,
};
use backscan_sim::FaultModel;
use backscan_source::Source;
use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

use crate::read_rich;

pub(super) enum Part {
    /// With its `.bench` text.
    Plain(Design, String),
    Rich(RichDesign),
}

/// The real fault.
#[derive(Debug)]
pub(super) struct Injected {
    pub(super) name: String,
    /// When a flip or an upset acts.
    pub(super) cycle: Option<u64>,
    model: FaultModel,
}

/// What the parts of a [`RichCycle`] are called.
pub(super) struct Names<'p> {
    pub(super) inputs: &'p [String],
    pub(super) flops: &'p [String],
    pub(super) outputs: &'p [String],
    pub(super) nets: Vec<String>,
}

impl Part {
    pub(super) fn draw(rng: &mut ChaCha8Rng) -> Self {
        let (seed, features) = (rng.random(), Features::random(rng.random()));
        match rng.random_range(0..8) {
            0 | 1 => {
                let text = random_bench(seed, features.inputs, features.flops, features.gates);
                Self::Plain(Design::parse(&text), text)
            }
            2 => Self::Rich(RichDesign::random(seed, Features::ALL)),
            _ => Self::Rich(RichDesign::random(seed, features)),
        }
    }

    /// The oracle has races only between the flops of a plain design.
    pub(super) fn can_have(&self, model: FaultModel) -> bool {
        !model.is_timing()
            || matches!(self, Self::Plain(design, _) if !design.flaws(model.name()).is_empty())
    }

    pub(super) fn circuit(&self) -> Circuit {
        match self {
            Self::Plain(_, text) => backscan_netlist::read(Source::new("top.bench", text)).unwrap(),
            Self::Rich(design) => read_rich(design),
        }
        .circuit
    }

    /// All its files, one after the other.
    pub(super) fn netlist(&self) -> String {
        match self {
            Self::Plain(_, text) => text.clone(),
            Self::Rich(design) => {
                design.verilog() + &design.liberty() + &design.memories().unwrap_or_default()
            }
        }
    }

    pub(super) fn names(&self) -> Names<'_> {
        let (inputs, flops, outputs, nets) = match self {
            Self::Plain(design, _) => {
                (&design.inputs, &design.flops, &design.outputs, design.nets())
            }
            Self::Rich(design) => {
                (&design.inputs, &design.flops, &design.outputs, design.nets.clone())
            }
        };
        Names { inputs, flops, outputs, nets }
    }

    pub(super) fn stimulus(&self, seed: u64, cycles: usize) -> Vec<Bits> {
        match self {
            Self::Plain(design, _) => random_inputs(seed, design.inputs.len(), cycles),
            Self::Rich(design) => design.stimulus(seed, cycles),
        }
    }

    /// One that acts only once does so within `cycles`.
    pub(super) fn draw_fault(
        &self,
        rng: &mut ChaCha8Rng,
        model: FaultModel,
        cycles: Range<usize>,
    ) -> Injected {
        let names = match self {
            _ if model == FaultModel::UPSET => self.names().flops.to_vec(),
            Self::Plain(design, _) if model == FaultModel::FLIP => design.gates.clone(),
            Self::Rich(design) if model == FaultModel::FLIP => design.gates(),
            Self::Plain(design, _) => design.flaws(model.name()),
            Self::Rich(design) => design.flaws(model.name()),
        };
        let cycle = model.is_transient().then(|| rng.random_range(cycles) as u64);
        Injected { name: names.choose(rng).unwrap().clone(), cycle, model }
    }

    /// A run from a random power-up. `None` if a bridge closes a loop that does not settle.
    pub(super) fn run(
        &self,
        fault: Option<&Injected>,
        inputs: &[Bits],
        rng: &mut ChaCha8Rng,
    ) -> Option<Vec<RichCycle>> {
        match self {
            Self::Plain(design, _) => plain_run(design, fault, inputs, rng.random()),
            Self::Rich(design) => {
                let mut state = design.power_up(|| rng.random());
                state.seed_activation(rng.random());
                Some(design.run(rich_fault(design, fault)?.as_ref(), state, inputs))
            }
        }
    }

    /// The outputs, and what the flops capture, in one pattern of a scan test.
    pub(super) fn capture(
        &self,
        fault: Option<&Injected>,
        (load, inputs): (&[bool], &[bool]),
        rng: &mut ChaCha8Rng,
    ) -> Option<(Bits, Bits)> {
        match self {
            Self::Plain(design, _) => {
                let choice = rng.random::<u32>() as usize;
                let ways = match fault {
                    Some(fault) => Flaw(fault.name.clone()).ways_in(design, load, inputs),
                    None => vec![Vec::new()],
                };
                let acting = ways.get(choice % ways.len().max(1))?;
                let (captured, nets) = design.observe(acting, load, inputs);
                Some((plain_outputs(design, &nets), captured))
            }
            Self::Rich(design) => {
                let (fault, mut state) =
                    (rich_fault(design, fault)?, design.power_up(|| rng.random()));
                state.seed_activation(rng.random());
                // The shifting leaves a slow net at some value.
                design.step(fault.as_ref(), &mut state, inputs);
                design.load(&mut state, load);
                let outputs = design.step(fault.as_ref(), &mut state, inputs).outputs;
                Some((outputs, design.step(fault.as_ref(), &mut state, inputs).scan))
            }
        }
    }
}

/// The outer `None` is for a bridge that closes a loop.
fn rich_fault(design: &RichDesign, fault: Option<&Injected>) -> Option<Option<RichFault>> {
    let fault = fault.map(|Injected { name, cycle, model }| match *cycle {
        Some(cycle) if *model == FaultModel::UPSET => design.upset(name, cycle),
        Some(cycle) => design.flip(name, cycle),
        None => design.fault(name),
    });
    (!fault.as_ref().is_some_and(|fault| fault.is_loop(design))).then_some(fault)
}

fn plain_run(
    design: &Design,
    fault: Option<&Injected>,
    inputs: &[Bits],
    seed: u64,
) -> Option<Vec<RichCycle>> {
    let mut acting: Vec<Vec<Stuck>> = vec![Vec::new(); inputs.len()];
    let (mut state, mut upset) = (design.reset(None), None);
    match fault.map(|fault| (&fault.name, fault.cycle, fault.model)) {
        None => {}
        Some((flop, Some(cycle), model)) if model == FaultModel::UPSET => {
            upset = design
                .flops
                .iter()
                .position(|name| name == flop)
                .map(|index| (index, cycle as usize));
        }
        Some((gate, Some(cycle), _)) => {
            acting[cycle as usize].push(design.fault(&format!("{gate}/~")))
        }
        Some((name, None, model)) => {
            acting = Flaw(name.clone()).run(design, inputs, seed)?;
            state = design.reset((model == FaultModel::STUCK_AT).then(|| design.fault(name)));
        }
    }
    let cycle = |(cycle, inputs): (usize, &Bits)| {
        let (mut next, nets) = design.observe(&acting[cycle], &state, inputs);
        upset.iter().filter(|upset| upset.1 == cycle).for_each(|upset| next[upset.0] ^= true);
        let scan = std::mem::replace(&mut state, next);
        RichCycle { scan, outputs: plain_outputs(design, &nets), nets }
    };
    Some(inputs.iter().enumerate().map(cycle).collect())
}

fn plain_outputs(design: &Design, nets: &[bool]) -> Bits {
    let names = design.nets();
    let value = |port| nets[names.iter().position(|name| name == port).unwrap()];
    design.outputs.iter().map(value).collect()
}
