//! Drives a described debug block: identifies the chip, sets breakpoints, runs it, reads it out.
//!
//! One wrong bit could drop the real fault, so nothing is taken on trust: the chip's identity is
//! checked first, a breakpoint is read back before and after its run, and a stopped chip is read
//! several times.

mod chain;
pub(crate) mod check;
mod disarm;
mod estimate;
mod halt;
mod load;
mod load_start;
mod plan;
mod readout;
mod resume;
mod ring;
mod run;
mod scan_test;
mod self_test;
mod write;

use std::time::Duration;

use backscan_chip::{
    Answer, Bit, Breakpoint, Chip, ChipError, Description, End, Response, ScanTest, Snapshot,
};
use backscan_core::Cancel;
use backscan_wire::Refusal;
use chain::Chain;
pub(crate) use chain::pack;
use readout::{READINGS, Readout};
use self_test::Coverage;

use crate::transport::Levels;
use crate::{BenchError, ChainBreak, Result, Traffic, Transport};

/// How often a run is repeated after an agent restart or a garbled breakpoint. A glitch is over by
/// then; a lasting fault should be reported.
const RETRIES: usize = 2;

/// How to drive a chip.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The fastest rate of TCK.
    pub tck_kilohertz: u32,
    /// How long a run may last before it counts as having neither hit nor crashed.
    pub timeout: Duration,
    /// Whether a time-out is the failure. The chip is then halted, and that counts as its crash.
    pub hang: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self { tck_kilohertz: 1000, timeout: Duration::from_secs(10), hang: false }
    }
}

/// A live chip. Dropping it disarms the debug block.
pub struct Bench<'a> {
    chain: Chain<'a>,
    readout: Readout<'a>,
    /// How far the block has tested itself, if it is to.
    coverage: Option<Coverage>,
    /// The values in the ring, while they have been read once too few.
    owed_reading: Option<Levels>,
    /// Whether the chip is known to be the described one, so that it may be written to.
    is_identified: bool,
    settings: Settings,
    cancel: &'a Cancel,
}

#[derive(Clone, Copy, Default)]
struct Status {
    armed: Option<bool>,
    hit: bool,
    crash: Option<bool>,
}

impl Status {
    fn is_stopped(self) -> bool {
        self.hit || self.crash == Some(true)
    }
}

impl<'a> Bench<'a> {
    /// Makes contact and checks that this is the described chip, without disturbing it. Setting
    /// `cancel` aborts a run in progress.
    pub fn connect(
        chip: &'a Description,
        transport: Box<dyn Transport + 'a>,
        settings: Settings,
        cancel: &'a Cancel,
    ) -> Result<Self> {
        let mut bench = Self::new(chip, transport, settings, cancel);
        bench.handshake()?;
        Ok(bench)
    }

    /// Has a scan block test itself on the counts that it shows, at the end of the run that first
    /// does. That takes no run of its own, and comes before a reading by the counter is believed.
    pub fn request_self_test(&mut self) {
        self.coverage = self.chain.chip.can_load().then(Coverage::default);
    }

    /// What the transport has done so far, if it counts that.
    pub fn traffic(&self) -> Option<Traffic> {
        self.chain.transport.traffic()
    }

    /// Whether the chip has crashed; `None` if only a pin would tell.
    pub fn has_crashed(&mut self) -> Result<Option<bool>> {
        let crash = self.status()?.crash;
        Ok(crash.map(|has_crashed| has_crashed && !self.holds_scan_test()))
    }

    /// Reads a chip that is stopped. A bit that has ever been misread on this bench is unknown.
    ///
    /// If scanning destroys the chip's state, a cancellation waits: that state exists nowhere else.
    pub fn read_out(&mut self) -> Result<Snapshot> {
        if self.chain.chip.is_scan_block() {
            self.recovering(Self::check_stopped)?;
        }
        self.read_stopped(READINGS)
    }

    /// The same, for a chip that has just been seen to be stopped.
    fn read_stopped(&mut self, readings: usize) -> Result<Snapshot> {
        if self.chain.chip.is_scan_block() {
            // A restart of the agent cuts a turn short, and leaves the state in the ring.
            return self.recovering(|bench| bench.readout.snapshot(&mut bench.chain, readings));
        } else if !self.is_scan_destructive() {
            return self.readout.snapshot(&mut self.chain, readings);
        }
        self.chain.transport.watch(&Cancel::default());
        let seen = self.readout.snapshot(&mut self.chain, readings);
        self.chain.transport.watch(self.cancel);
        seen
    }

    /// The flops and inputs of which a bit has been misread, in the order of the registers.
    pub fn misread(&self) -> Vec<&'a str> {
        self.readout.misread_names(self.chain.chip)
    }

    fn new(
        chip: &'a Description,
        mut transport: Box<dyn Transport + 'a>,
        settings: Settings,
        cancel: &'a Cancel,
    ) -> Self {
        transport.watch(cancel);
        let (chain, readout) =
            (Chain::new(chip, transport), Readout::new(cancel, settings.tck_kilohertz));
        Self {
            chain,
            readout,
            coverage: None,
            owed_reading: None,
            is_identified: false,
            settings,
            cancel,
        }
    }

    fn is_scan_destructive(&self) -> bool {
        self.chain.chip.registers().iter().any(|register| register.destructive)
    }

    fn handshake(&mut self) -> Result<()> {
        self.is_identified = false;
        self.chain.transport.connect()?;
        self.chain.transport.set_tck(self.settings.tck_kilohertz)?;
        if !self.chain.chip.tap().avoid_reset {
            self.chain.transport.reset_tap()?;
        }
        if let Some((expected, found)) = self.mismatch(|bit| matches!(bit, Bit::Idcode(_)))? {
            return Err(BenchError::WrongPart { expected, found });
        }
        if let Some((expected, found)) = self.mismatch(|bit| matches!(bit, Bit::Hash(_)))? {
            return Err(BenchError::WrongDesign { expected, found });
        }
        self.is_identified = true;
        tracing::info!(settings = ?self.settings, "connected to the chip");
        Ok(())
    }

    /// The expected and the actual value of an identifying constant, if they differ.
    fn mismatch(&mut self, is_part: fn(Bit) -> bool) -> Result<Option<(u64, u64)>> {
        let mut bits = Vec::new();
        for register in self.chain.chip.registers().iter().filter(|r| r.bits().any(is_part)) {
            bits.extend(self.chain.read(register)?.filter(|&(bit, _)| is_part(bit)));
        }
        let expected =
            bits.iter().map(|&(bit, _)| matches!(bit, Bit::Idcode(true) | Bit::Hash(true)));
        let found = bits.iter().map(|&(_, value)| value);
        Ok(expected.clone().ne(found.clone()).then(|| (pack(expected), pack(found))))
    }

    fn status(&mut self) -> Result<Status> {
        let mut status = Status::default();
        let Some(register) = self.chain.chip.register_with(Bit::Hit) else { return Ok(status) };
        for (bit, value) in self.chain.read(register)? {
            match bit {
                Bit::Armed => status.armed = Some(value),
                Bit::Hit => status.hit = value,
                Bit::Crash => status.crash = Some(value),
                _ => {}
            }
        }
        Ok(status)
    }

    /// A ring shifts only while the chip is stopped. A crash that shows only on a pin is assumed.
    fn check_stopped(&mut self) -> Result<()> {
        let status = self.status()?;
        (status.hit || status.crash != Some(false)).then_some(()).ok_or(BenchError::Running)
    }

    /// Does something that can simply be done again if the agent restarts meanwhile.
    fn recovering<T>(&mut self, mut work: impl FnMut(&mut Self) -> Result<T>) -> Result<T> {
        let mut retries = 0..RETRIES;
        loop {
            match work(self) {
                Err(BenchError::Refused(Refusal::NoHello)) if retries.next().is_some() => {
                    self.handshake()?;
                    // If the chip has lost its stop as well, only the caller can start over.
                    self.check_stopped().map_err(|error| match error {
                        BenchError::Running => BenchError::Refused(Refusal::NoHello),
                        error => error,
                    })?;
                }
                outcome => return outcome,
            }
        }
    }
}

impl Chip for Bench<'_> {
    fn held_crash(&mut self) -> Result<Option<Snapshot>, ChipError> {
        // After a destructive scan the chip still says "crashed", and its state is lost.
        if self.is_scan_destructive() {
            return Ok(None);
        }
        let mut read = || (self.has_crashed()? == Some(true)).then(|| self.read_out()).transpose();
        match read() {
            Err(BenchError::Interrupted) => Ok(None),
            // An earlier reading has spoilt what the ring held. A run will refill it.
            Err(
                BenchError::OutOfTurn
                | BenchError::ChainBroken(ChainBreak::Stuck { last_good: None, .. }),
            ) => Ok(None),
            held => {
                let held = held?;
                if let Some(coverage) = &mut self.coverage {
                    coverage.note(held.as_ref().and_then(|seen| seen.cycle).unwrap_or(0));
                }
                Ok(held)
            }
        }
    }

    fn run(&mut self, breakpoint: &Breakpoint, trials: u32) -> Result<Answer, ChipError> {
        let mut retries = 0..RETRIES;
        let mut outcome = self.try_run(breakpoint, trials);
        while let Err(error @ (BenchError::Refused(Refusal::NoHello) | BenchError::Garbled)) =
            &outcome
            && retries.next().is_some()
        {
            tracing::debug!(?error, "repeating the run");
            let ready =
                if matches!(error, BenchError::Garbled) { Ok(()) } else { self.handshake() };
            outcome = ready.and_then(|()| self.try_run(breakpoint, trials));
        }
        if let Ok(answer) = &outcome {
            match self.self_test_after(&answer.end) {
                Err(BenchError::Interrupted) => return Ok(Answer { end: End::Aborted, ..*answer }),
                tested => tested?,
            }
        }
        match outcome {
            // Trials that have not been verified are no evidence.
            Err(BenchError::Interrupted) => {
                Ok(Answer { crashes: 0, timeouts: 0, end: End::Aborted })
            }
            outcome => Ok(outcome?),
        }
    }

    fn scan_test(&mut self, test: &ScanTest) -> Result<Response, ChipError> {
        match self.apply_scan_test(test) {
            Err(BenchError::Interrupted) => Err(ChipError::Interrupted),
            outcome => Ok(outcome?),
        }
    }
}
