//! Finds the highest reliable `--tck`, and measures what it gives. It is only an upper bound.

use std::time::{Duration, Instant};

use backscan_chip::{Bit, Register};

use super::status::{Status, Step};
use crate::Result;
use crate::driver::Bench;
use crate::driver::chain::instruction;
use crate::transport::Levels;

/// The rates of TCK to try, in kHz.
const RATES: [u32; 9] = [10, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000];
/// Several, since a marginal rate corrupts only some scans.
const PATTERNS_PER_RATE: u64 = 8;
/// A scan is timed once it lasts so long, beside which a round trip of a millisecond or two is small.
const MEASURED_TIME: Duration = Duration::from_millis(50);
/// The scans that take about that long at 10 kHz, and on the fastest board.
const MIN_MEASURED_BITS: usize = 1 << 9;
const MAX_MEASURED_BITS: usize = 1 << 18;

pub(super) fn highest(bench: &mut Bench) -> Step {
    let chip = bench.chain.chip;
    let is_harmless = |r: &&Register| {
        !r.destructive && !r.looped && !r.is_streamed() && !r.bits().any(Bit::is_written)
    };
    let harmless = chip.registers().iter().filter(is_harmless);
    let Some(register) = harmless.min_by_key(|r| r.slots.len().abs_diff(100)) else {
        return Ok((Status::Skipped, "no register can be shifted without harm".into()));
    };
    let chosen = bench.settings.tck_kilohertz;
    let others = RATES.into_iter().filter(|&rate| rate >= chosen.min(100) && rate != chosen);
    let mut rates = Vec::from_iter(others.chain([chosen]));
    rates.sort_unstable();

    let is_reliable = |&rate: &u32| {
        let chain = &mut bench.chain;
        chain.transport.set_tck(rate).is_ok()
            && (0..PATTERNS_PER_RATE)
                .all(|seed| chain.passes_pattern(register, seed, |_| false).unwrap_or(false))
    };
    let highest = rates.into_iter().take_while(is_reliable).last().unwrap_or(0);
    if highest < chosen {
        bench.handshake()?;
        let help = "use half of that, or shorten the wires";
        let detail = format!("reliable only up to --tck {highest}\n  help: {help}");
        return Ok((Status::Failed, detail));
    }

    let mut measured = format!("{} at --tck {chosen}", measure(bench, register, chosen)?);
    if highest > chosen {
        measured += &format!(", and {} at --tck {highest}", measure(bench, register, highest)?);
    }
    let real = match bench.chain.transport.real_kilohertz() {
        Some(real) => format!("which gives {real} kHz"),
        None => "a limit that TCK may not reach".into(),
    };
    bench.handshake()?;
    Ok((Status::Ok, format!("reliable up to --tck {highest}, {real}\nmeasured: {measured}")))
}

/// Times a long scan from the host, so with all that the link and the board add to it.
fn measure(bench: &mut Bench, register: &Register, kilohertz: u32) -> Result<String> {
    let chain = &mut bench.chain;
    chain.transport.set_tck(kilohertz)?;
    let (instruction, mut bits) = (instruction(chain.chip.tap(), register), MIN_MEASURED_BITS);
    loop {
        let (zeros, start) = (Levels::repeat(false, bits), Instant::now());
        chain.transport.scan(instruction, &zeros)?;
        let time = start.elapsed();
        if time >= MEASURED_TIME || bits >= MAX_MEASURED_BITS {
            return Ok(format!("{:.0} kbit/s", bits as f64 / time.as_secs_f64() / 1000.0));
        }
        bits *= 2;
    }
}
