//! The Verilog block and the virtual chip answer alike, bit for bit.

use std::io::{Read, Write};
use std::net::TcpStream;

use backscan_harness::csv;
use backscan_oracle::{Bits, Design, random_inputs};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::bitbang::{BREAKPOINT, CONTROL, STATUS, Script};
use super::{EVERY_OPTION, icarus};
use crate::{RECEIVER, sandbox};

/// Wholly random bits would almost never hit a breakpoint, so they are mixed with real runs.
fn random_script(rng: &mut ChaCha8Rng, states: &[Bits], options: &str) -> Script {
    let has_counter = options.contains("--cycle-counter");
    let control_bits = 1 + usize::from(has_counter) + usize::from(options.contains("--jtag-reset"));
    let bits = |rng: &mut ChaCha8Rng, count, ones| {
        (0..count).map(|_| rng.random_bool(ones)).collect::<Bits>()
    };
    let mut script = Script::new();
    for _ in 0..120 {
        match rng.random_range(0..10) {
            0..3 => {
                let (cycle, density) =
                    (rng.random_range(0..states.len()), *[0.0, 0.1, 1.0].choose(rng).unwrap());
                let stop_cycle = (0..48)
                    .map(|weight| cycle >> weight & 1 == 1)
                    .filter(|_| has_counter)
                    .collect();
                script.set_reset(b's');
                script.scan(
                    BREAKPOINT,
                    &[states[cycle].clone(), bits(rng, states[0].len(), density), stop_cycle]
                        .concat(),
                    None,
                );
                script.scan(CONTROL, &bits(rng, control_bits, 0.6), None);
                script.set_reset(b'r');
                script.scan(STATUS, &[false; 3], None);
            }
            3 => {
                (0..rng.random_range(1..80))
                    .for_each(|_| script.clock(rng.random_bool(0.4), rng.random()));
                script.reset_tap();
            }
            _ => {
                let opcode =
                    if rng.random() { rng.random_range(6..9) } else { rng.random_range(0..16) };
                let length = rng.random_range(1..200);
                script.scan(opcode, &bits(rng, length, 0.5), Some(rng.random_range(0..2 * length)));
            }
        }
    }
    script
}

pub(super) fn answers_of_virtual_chip(address: &str, commands: &[u8]) -> String {
    let (socket, mut answers) = (TcpStream::connect(address).unwrap(), String::new());
    std::thread::scope(|scope| {
        scope.spawn(|| (&socket).write_all(&[commands, b"Q"].concat()).unwrap());
        (&socket).read_to_string(&mut answers).unwrap();
    });
    answers
}

#[test]
fn seeded_random_jtag_sequences_get_the_same_answers() {
    let design = Design::parse(RECEIVER);
    let blocks = [
        "",
        EVERY_OPTION,
        "--signature-bits 0 --jtag-reset --trace-bits 1 --trace-depth 64",
        "--jtag-reset --cycle-counter",
    ];
    for (seed, options) in (0..8).zip(blocks.iter().cycle()) {
        let (sandbox, inputs) = (sandbox(), random_inputs(seed, design.inputs.len(), 50));
        sandbox.instrument(RECEIVER, options);
        let script = random_script(
            &mut ChaCha8Rng::seed_from_u64(seed),
            &design.run(None, &inputs),
            options,
        );

        sandbox.write("pins.in", &script.0);
        icarus::start(&sandbox, &design, &inputs, "", &icarus::Timing::Settled).finish().success();
        sandbox.write("in.csv", csv(&design.inputs, &inputs));
        let bench = sandbox.bench("--stimulus in.csv --crash-at 50 --jtag-listen 127.0.0.1:0");
        let (verilog, simulated) =
            (sandbox.read("pins.out"), answers_of_virtual_chip(&bench.port, &script.0));

        let difference = verilog.bytes().zip(simulated.bytes()).position(|(a, b)| a != b);
        assert_eq!(
            (difference, verilog.len()),
            (None, simulated.len()),
            "seed {seed}, block {options:?}"
        );
        assert!(
            verilog.matches('1').count() > 1000 && bench.stop() > 5,
            "the sequence did too little"
        );
    }
}
