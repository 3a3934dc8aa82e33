//! Defects that are no plain stuck-at faults, as the plain faults that they amount to in one cycle.

use std::collections::BTreeSet;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::design::spread;
use crate::observed::every;
use crate::{Bits, Design, ObservedTrace, Stuck};

/// A defect, by a name such as `g1/slow-rise` or `g1/and/q2`; several are joined by `+`.
#[derive(Clone, Debug)]
pub struct Flaw(pub String);

/// What a slow net, or the launch of a late path, was driven to in the cycle before.
type Memory = Option<bool>;

/// The names of a model's faults, given those of the stuck-at faults.
pub(crate) fn names_in_model(
    model: &str,
    stuck: Vec<String>,
    nets: &[String],
    gates: &[String],
) -> Vec<String> {
    let each = |sites: &[String], kinds: &[&str]| {
        let of = |site| kinds.iter().map(move |kind| format!("{site}/{kind}"));
        sites.iter().flat_map(of).collect::<Vec<_>>()
    };
    let sites = Vec::from_iter(stuck.iter().filter_map(|n| Some(n.strip_suffix("/0")?.into())));
    match model {
        "transition" => each(&sites, &["slow-rise", "slow-fall"]),
        "intermittent" => each(&sites, &["sometimes-0", "sometimes-1"]),
        "open" => each(nets, &["open"]),
        "any" => each(gates, &["any"]),
        "bridge" => {
            let pairs = nets.iter().flat_map(|a| nets.iter().map(move |b| (a, b)));
            let of = |(a, b): (&String, &String)| {
                let kinds: &[&str] = if a < b { &["and", "or", "follows"] } else { &["follows"] };
                Vec::from_iter(kinds.iter().map(|kind| format!("{a}/{kind}/{b}")))
            };
            pairs.filter(|(a, b)| a != b).flat_map(of).collect()
        }
        _ => stuck,
    }
}

impl Design {
    /// The names of the faults of a model.
    pub fn flaws(&self, model: &str) -> Vec<String> {
        match model {
            "hold" | "setup" => self.races(model),
            _ => names_in_model(model, self.fault_names(), &self.nets(), &self.gates),
        }
    }

    /// Whether one net is computed from another within a cycle.
    pub(crate) fn feeds(&self, from: &str, to: &str) -> bool {
        let mut is_fed = vec![false; self.cells.len()];
        is_fed[self.numbers[from]] = true;
        for net in self.inputs.len() + self.flops.len()..self.cells.len() {
            is_fed[net] |= self.cells[net].1.iter().any(|&read| is_fed[read]);
        }
        is_fed[self.numbers[to]]
    }

    /// The result of [`Flaw::scan_responses`] as CSV. An output that is a flop or an input is left out.
    pub fn response_table(&self, responses: &[Bits]) -> String {
        let names = Vec::from_iter(self.flops.iter().chain(&self.outputs));
        let is_shown =
            |&column: &usize| column < self.flops.len() || self.gates.contains(names[column]);
        let columns = Vec::from_iter((0..names.len()).filter(is_shown));
        let line = |cell: &dyn Fn(usize) -> String| {
            Vec::from_iter(columns.iter().map(|&column| cell(column))).join(",") + "\n"
        };
        let rows = responses.iter().map(|row| line(&|column| u8::from(row[column]).to_string()));
        line(&|column| names[column].clone()) + &rows.collect::<String>()
    }

    pub(crate) fn branches(&self, net: &str) -> Vec<String> {
        let (names, mut branches) = (self.nets(), Vec::new());
        for (cell, (_, operands)) in self.cells.iter().enumerate() {
            let pins = (1..).zip(operands).filter(|&(_, &read)| names[read] == net);
            branches.extend(pins.map(|(pin, _)| format!("{net}@{}/{pin}", names[cell])));
        }
        branches.extend(
            self.outputs.iter().filter(|output| *output == net).map(|_| format!("{net}@port")),
        );
        branches
    }

    /// A flop's own name stands for what it takes in.
    pub(crate) fn wire(&self, site: &str) -> String {
        match self.flops.iter().any(|flop| flop == site) {
            true => format!("{}@{site}/1", self.nets()[self.cells[self.numbers[site]].1[0]]),
            false => site.into(),
        }
    }

    fn forced(&self, net: &str, value: bool) -> Stuck {
        self.fault(&format!("{net}@logic/{}", u8::from(value)))
    }
}

impl Flaw {
    /// A wired bridge is the same either way round. This has its nets in alphabetical order.
    pub fn sorted(name: &str) -> String {
        match Self::bridge(name) {
            Some((a, kind @ ("and" | "or"), b)) => format!("{}/{kind}/{}", a.min(b), a.max(b)),
            _ => name.into(),
        }
    }

    /// The first net, the kind and the second net, if this is the name of a bridge.
    pub fn bridge(name: &str) -> Option<(&str, &'static str, &str)> {
        ["and", "or", "follows"].into_iter().find_map(|kind| {
            name.split_once(&format!("/{kind}/")).map(|(first, second)| (first, kind, second))
        })
    }

    /// Whether it is a bridge that closes a loop.
    pub fn is_loop(&self, design: &Design) -> bool {
        match self.0.split('/').collect::<Vec<_>>()[..] {
            [a, "and" | "or", b] => design.feeds(a, b) || design.feeds(b, a),
            [a, "follows", b] => design.feeds(a, b),
            _ => false,
        }
    }

    /// The plain faults in each cycle of one run. `None` if a bridge oscillates.
    pub fn run(&self, design: &Design, inputs: &[Bits], seed: u64) -> Option<Vec<Vec<Stuck>>> {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (mut state, mut memory) = (design.reset(None), Some(rng.random()));
        let cycle = |inputs: &Bits| {
            let ways;
            (ways, memory) = self.ways(design, memory, &state, inputs);
            let faults = ways.choose(&mut rng)?.clone();
            state = design.observe(&faults, &state, inputs).0;
            Some(faults)
        };
        inputs.iter().map(cycle).collect()
    }

    /// The states of one run: one more than there are cycles of inputs.
    pub fn states(&self, design: &Design, inputs: &[Bits]) -> Option<Vec<Bits>> {
        let mut states = vec![design.reset(None)];
        for (cycle, faults) in self.run(design, inputs, 0)?.iter().enumerate() {
            states.push(design.observe(faults, &states[cycle], &inputs[cycle]).0);
        }
        Some(states)
    }

    /// For opens: the captured state and the outputs for each pattern, which is a state and inputs.
    pub fn scan_responses(&self, design: &Design, patterns: &[Bits], seed: u64) -> Vec<Bits> {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let branches = self.0.split('+').filter_map(|open| open.strip_suffix("/open"));
        let branches = branches.flat_map(|net| design.branches(net));
        let inversions =
            Vec::from_iter(branches.map(|branch| design.fault(&format!("{branch}/~"))));
        let respond = |pattern: &Bits| {
            let (state, inputs) = pattern.split_at(design.flops.len());
            let acting = Vec::from_iter(inversions.iter().copied().filter(|_| rng.random()));
            let [next, outputs, _] = design.step_words(&acting, &spread(state), &spread(inputs));
            next.into_iter().chain(outputs).map(|word| word & 1 == 1).collect()
        };
        patterns.iter().map(respond).collect()
    }

    /// Whether some run with it shows all that was seen.
    pub fn fits(&self, design: &Design, seen: &ObservedTrace, start: Option<Bits>) -> bool {
        let starts = start.map_or_else(|| every(design.flops.len()).collect(), |start| vec![start]);
        let mut possible = BTreeSet::from_iter(starts.into_iter().map(|state| (state, None)));
        let agrees = |row: &[Option<bool>], values: &[bool]| {
            row.iter().zip(values).all(|(seen, value)| seen.is_none_or(|seen| seen == *value))
        };
        for row in &seen.0 {
            let rows =
                Vec::from_iter(every(design.inputs.len()).filter(|inputs| agrees(row, inputs)));
            for (state, memory) in std::mem::take(&mut possible) {
                for inputs in rows.iter().filter(|_| agrees(&row[design.inputs.len()..], &state)) {
                    let (ways, memory) = self.ways(design, memory, &state, inputs);
                    let steps = ways.iter().map(|faults| design.observe(faults, &state, inputs));
                    let steps = steps.filter(|(_, nets)| agrees(row, nets));
                    possible.extend(steps.map(|(next, _)| (next, memory)));
                }
            }
        }
        !possible.is_empty()
    }

    /// The sets of plain faults that it may amount to in a cycle, whatever came before.
    pub fn ways_in(&self, design: &Design, state: &[bool], inputs: &[bool]) -> Vec<Vec<Stuck>> {
        self.ways(design, None, state, inputs).0
    }

    fn ways(
        &self,
        design: &Design,
        memory: Memory,
        state: &[bool],
        inputs: &[bool],
    ) -> (Vec<Vec<Stuck>>, Memory) {
        if let [a, check @ ("hold" | "setup"), b] = self.0.split('/').collect::<Vec<_>>()[..] {
            return design.race_ways([a, check, b], memory, state, inputs);
        }
        let driven = |net: &str, faults: &[Stuck]| {
            design.observe(faults, state, inputs).1[design.numbers[net]]
        };
        if let [a, kind @ ("and" | "or" | "follows"), b] = self.0.split('/').collect::<Vec<_>>()[..]
        {
            // The shorted wire settles at a value that its drivers keep it at.
            let is_stable = |&wire: &bool| {
                let [a, b] = [(a, b), (b, a)].map(|(x, y)| driven(x, &[design.forced(y, wire)]));
                wire == [("and", a & b), ("or", a | b)]
                    .iter()
                    .find(|k| k.0 == kind)
                    .map_or(b, |k| k.1)
            };
            let forcing = |wire| vec![design.forced(a, wire), design.forced(b, wire)];
            return ([false, true].into_iter().filter(is_stable).map(forcing).collect(), None);
        }
        let (mut optional, mut certain, mut next) = (Vec::new(), Vec::new(), None);
        for (site, kind) in self.0.split('+').map(|part| part.rsplit_once('/').unwrap()) {
            let wire = design.wire(site);
            match kind {
                "any" => optional.push(format!("{site}/~")),
                "open" => optional.extend(design.branches(site).iter().map(|b| format!("{b}/~"))),
                "sometimes-0" | "sometimes-1" => optional.push(format!("{wire}/{}", &kind[10..])),
                "slow-rise" | "slow-fall" => {
                    let held_value = kind == "slow-fall";
                    let stuck = format!("{wire}/{}", u8::from(held_value));
                    match memory {
                        None => optional.push(stuck),
                        Some(was) => {
                            certain.extend((was == held_value).then(|| design.fault(&stuck)))
                        }
                    }
                    next = Some(driven(wire.split('@').next().unwrap(), &[]));
                }
                _ => certain.push(design.fault(&format!("{site}/{kind}"))),
            }
        }
        let subset = |taken: Bits| {
            let chosen = optional.iter().zip(taken).filter(|&(_, is_taken)| is_taken);
            chosen.map(|(name, _)| design.fault(name)).chain(certain.iter().copied()).collect()
        };
        (every(optional.len()).map(subset).collect(), next)
    }
}
