//! Seeded random circuits and stimuli.

use proptest::test_runner::{Config, RngSeed};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::Bits;

/// A proptest configuration that tries the same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2012), failure_persistence: None, ..Config::default() }
}

/// A `.bench` text with its gates in random order. It has all that makes diagnosis awkward:
/// reconvergence, a net read twice by one gate, dead logic, and flops fed straight by ports or flops.
pub fn random_bench(seed: u64, inputs: usize, flops: usize, gates: usize) -> String {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut nets: Vec<String> = (0..inputs).map(|i| format!("i{i}")).collect();
    let mut lines: Vec<String> = nets.iter().map(|name| format!("INPUT({name})")).collect();
    nets.extend((0..flops).map(|i| format!("q{i}")));

    let mut gate_lines = Vec::new();
    for gate in 0..gates {
        let kind =
            *["AND", "NAND", "OR", "NOR", "XOR", "XNOR", "NOT", "BUF"].choose(&mut rng).unwrap();
        let arity = if matches!(kind, "NOT" | "BUF") { 1 } else { rng.random_range(2..=3) };
        let operands: Vec<&str> =
            (0..arity).map(|_| nets.choose(&mut rng).unwrap().as_str()).collect();
        gate_lines.push(format!("g{gate} = {kind}({})", operands.join(", ")));
        nets.push(format!("g{gate}"));
    }
    gate_lines.shuffle(&mut rng);

    lines.extend(nets.sample(&mut rng, 2).map(|name| format!("OUTPUT({name})")));
    for flop in 0..flops {
        let first = if rng.random_bool(0.8) { nets.len() / 2 } else { 0 };
        lines.push(format!("q{flop} = DFF({})", nets[first..].choose(&mut rng).unwrap()));
    }
    lines.extend(gate_lines);
    lines.join("\n") + "\n"
}

/// Uniform inputs for so many cycles.
pub fn random_inputs(seed: u64, inputs: usize, cycles: usize) -> Vec<Bits> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    (0..cycles).map(|_| (0..inputs).map(|_| rng.random()).collect()).collect()
}
