//! The traffic of a diagnosis, worked out from its requests and their answers.
//!
//! What a link has really carried also depends on its noise, and on how often the program was
//! started. This is the same for a case however it came about: one sitting on a sound link, with no
//! misread bit and one poll in each trial. Every reading counts as if nothing of it were foreseen.

use backscan_chip::{Answer, Bit, Breakpoint, Description, End, Recorded, Register};
use backscan_wire::{self as wire, CHUNK_BYTES, RunPlan, Tally, v2};

use super::chain::{instruction, marker};
use super::plan;
use super::readout::{CAREFUL_READINGS, READINGS, TRACE_READINGS};
use super::scan_test::TEST_READINGS;
use super::self_test::{Coverage, FLUSH_BITS, STEP_TIMEOUT};
use super::write::Write;
use crate::Traffic;
use crate::transport::{Levels, bytes_of};

/// The frames of a batch and of its reply, without their steps and output.
const FRAME_BYTES: usize = 34;
/// A `Select`, or the head of a `Shift`.
const STEP_BYTES: usize = 4;
const CHECKSUM_BYTES: usize = 4;
/// A `Rerun`, and its output.
const RUN_BYTES: usize = 5;
/// The greeting, the rate of TCK and the TAP's reset.
const OPENING_ROUND_TRIPS: usize = 3;

struct Estimate<'a> {
    chip: &'a Description,
    traffic: Traffic,
    has_read: bool,
    owes_reading: bool,
    coverage: Coverage,
    /// What each register that holds the breakpoint has been written with.
    written: Vec<Vec<u8>>,
}

impl Traffic {
    /// What it takes to make these requests of a chip, and to get these answers.
    pub fn of<'r>(chip: &Description, requests: impl IntoIterator<Item = &'r Recorded>) -> Self {
        let mut estimate = Estimate {
            chip,
            traffic: Self::default(),
            has_read: false,
            owes_reading: false,
            coverage: Coverage::default(),
            written: vec![Vec::new(); chip.registers().len()],
        };
        (0..OPENING_ROUND_TRIPS).for_each(|_| estimate.round_trip());
        [Bit::Idcode(true), Bit::Hash(true), Bit::Hit]
            .into_iter()
            .for_each(|bit| estimate.look_up(bit));
        for request in requests {
            match request {
                Recorded::Run(breakpoint, answer) => estimate.run(breakpoint, answer),
                Recorded::ScanTest(..) => estimate.scan_test(),
            }
        }
        estimate.traffic
    }
}

impl Estimate<'_> {
    fn run(&mut self, breakpoint: &Breakpoint, answer: &Answer) {
        let chip = self.chip;
        if let Some(ring) = chip.ring().filter(|_| std::mem::take(&mut self.owes_reading)) {
            self.round_trip();
            self.reread(ring, 1);
        }
        let plan = plan::run_plan(chip, breakpoint, 1, STEP_TIMEOUT);
        if let Some(ring) = chip.ring().filter(|_| chip.running().load_start) {
            // Each trial is a run to cycle 0, a load, and a run from there.
            for trial in 1..=answer.runs() {
                self.start(&Breakpoint::none(chip.circuit()), &plan, 1);
                (0..2).for_each(|_| self.look_up(Bit::Hit));
                if !self.has_read {
                    self.look_up(Bit::Hit);
                    self.read(ring, CAREFUL_READINGS);
                }
                self.load(ring);
                self.start(breakpoint, &plan, 1);
                self.conclude(breakpoint, trial > answer.crashes.into());
            }
        } else {
            self.start(breakpoint, &plan, answer.runs());
            self.conclude(breakpoint, true);
        }
        if let End::Hit(seen) | End::Crash(seen) = &answer.end {
            self.snapshot(READINGS);
            self.self_test(seen.cycle);
        }
    }

    fn start(&mut self, breakpoint: &Breakpoint, plan: &RunPlan, trials: u64) {
        self.round_trip();
        self.write(breakpoint, |_| true, 2);
        self.follow(plan, trials);
    }

    /// The trials before the last one are read here, if they have stopped the chip.
    fn conclude(&mut self, breakpoint: &Breakpoint, is_read_later: bool) {
        self.look_up(Bit::Hit);
        self.round_trip();
        self.write(breakpoint, |register| !register.holds(Bit::Arm), 1);
        if !is_read_later {
            self.snapshot(READINGS);
        }
    }

    fn scan_test(&mut self) {
        let Some(ring) = self.chip.ring() else { return };
        self.load(ring);
        self.step(1);
        self.read(ring, TEST_READINGS);
        // The first reading goes out with the load, and what that pushes out is compared.
        self.traffic.round_trips -= 1;
        self.traffic.bytes += (chunks(ring.slots.len()) * CHECKSUM_BYTES) as u64;
        self.owes_reading = true;
    }

    fn self_test(&mut self, cycle: Option<u64>) {
        let Some((ring, cycle)) = self.chip.ring().zip(cycle).filter(|_| self.chip.can_load())
        else {
            return;
        };
        self.coverage.note(cycle);
        let counts;
        (counts, self.coverage) = self.coverage.owed(self.chip.cycle_bits());
        if counts.is_empty() {
            return;
        }
        let length = ring.slots.len() + self.chip.tap().neighbours();
        self.round_trip();
        self.scan(ring, length + FLUSH_BITS, (length + 2 * FLUSH_BITS) / 8);
        for _ in counts {
            self.round_trip();
            self.step(2);
            self.scan(ring, length, (length + self.chip.cycle_bits()) / 8);
        }
        self.load(ring);
    }

    /// One cycle, with so many scans of the breakpoint.
    fn step(&mut self, scans: usize) {
        let next = Breakpoint { cycle: Some(0), ..Breakpoint::none(self.chip.circuit()) };
        for _ in 0..scans {
            self.write(&next, |register| !register.holds(Bit::Arm), 1);
        }
        self.follow(&plan::resume_plan(self.chip, &next, STEP_TIMEOUT), 1);
    }

    fn load(&mut self, ring: &Register) {
        let length = ring.slots.len() + self.chip.tap().neighbours();
        self.round_trip();
        self.scan(ring, length, length / 8);
        self.reread(ring, 1);
    }

    fn snapshot(&mut self, usual: usize) {
        for register in self.chip.registers().iter().filter(|r| r.bits().any(Bit::is_observed)) {
            let readings = match self.has_read {
                _ if register.destructive => 1,
                _ if register.is_streamed() => TRACE_READINGS,
                true => usual,
                false => CAREFUL_READINGS,
            };
            self.read(register, readings);
        }
        self.has_read = true;
    }

    fn read(&mut self, register: &Register, readings: usize) {
        let bits = self.reading_bits(register);
        self.round_trip();
        self.scan(
            register,
            bits,
            bits / 8 + chunks(bits) * CHECKSUM_BYTES + self.marker_bytes(register),
        );
        if readings > 1 {
            self.round_trip();
            self.reread(register, readings - 1);
        }
    }

    /// Readings that the agent compares. If their steps fit one batch, it repeats that.
    fn reread(&mut self, register: &Register, times: usize) {
        let bits = self.reading_bits(register);
        let sent = chunks(bits) * CHECKSUM_BYTES + self.marker_bytes(register);
        let is_repeated = sent + (chunks(bits) + 1) * STEP_BYTES <= v2::BATCH_BYTES;
        for time in 0..times {
            match time > 0 && is_repeated {
                true => self.traffic.add_scan(instruction(self.chip.tap(), register), bits),
                false => self.scan(register, bits, sent),
            }
        }
    }

    /// Two readings of the short register with this bit.
    fn look_up(&mut self, bit: Bit) {
        let Some(register) = self.chip.register_with(bit) else { return };
        let bits = self.reading_bits(register);
        self.round_trip();
        (0..2).for_each(|_| self.scan(register, bits, 2 * bits.div_ceil(8)));
    }

    /// Writes the chosen registers of a breakpoint. One that has not changed is only checked.
    fn write(
        &mut self,
        breakpoint: &Breakpoint,
        is_chosen: fn(&Register) -> bool,
        most_scans: usize,
    ) {
        let chip = self.chip;
        for (index, register) in chip.registers().iter().enumerate() {
            if !(plan::holds_breakpoint(register) && is_chosen(register)) {
                continue;
            }
            let setting = |bit| plan::setting(chip, bit, breakpoint);
            let bits = Write::new(register, setting).lead().len()
                + register.slots.len()
                + chip.tap().neighbours();
            let new = bytes_of(&register.encode(setting).collect::<Levels>());
            let old = std::mem::replace(&mut self.written[index], new.clone());
            let check = bits.div_ceil(8).min(2 * v2::ECHO_BYTES) + chunks(bits) * CHECKSUM_BYTES;
            if most_scans > 1 && (old != new || register.holds(Bit::Arm)) {
                let stretches = new.chunks(v2::ECHO_BYTES).enumerate();
                let changed = stretches.filter(|&(index, stretch)| {
                    stretch.iter().any(|&byte| byte != 0)
                        && old.chunks(v2::ECHO_BYTES).nth(index) != Some(stretch)
                });
                self.scan(register, bits, check.max(changed.count() * v2::ECHO_BYTES));
            }
            self.scan(register, bits, check);
        }
    }

    fn follow(&mut self, plan: &RunPlan, trials: u64) {
        let Some(earlier) = trials.checked_sub(1) else { return };
        let tally = Tally { crashes: earlier as u32, timeouts: 0, end: wire::End::Hit };
        self.traffic.add_run(plan, tally, trials);
        self.traffic.bytes += RUN_BYTES as u64;
    }

    fn reading_bits(&self, register: &Register) -> usize {
        let (tap, length) = (self.chip.tap(), register.slots.len());
        match register.looped {
            true => (length + tap.toward_tdo.len()).next_multiple_of(length),
            false => marker().len() + length + tap.neighbours(),
        }
    }

    fn marker_bytes(&self, register: &Register) -> usize {
        if register.looped { 0 } else { marker().len() / 8 + STEP_BYTES + CHECKSUM_BYTES }
    }

    /// A scan for which so many bytes cross the link, beside its steps and their frames.
    fn scan(&mut self, register: &Register, bits: usize, bytes: usize) {
        self.traffic.add_scan(instruction(self.chip.tap(), register), bits);
        let further_frames = bytes / (2 * CHUNK_BYTES);
        let all = bytes + (chunks(bits) + 1) * STEP_BYTES + further_frames * FRAME_BYTES;
        self.traffic.bytes += all as u64;
    }

    fn round_trip(&mut self) {
        self.traffic.round_trips += 1;
        self.traffic.bytes += FRAME_BYTES as u64;
    }
}

fn chunks(bits: usize) -> usize {
    bits.div_ceil(8 * CHUNK_BYTES)
}
