//! Carries out the steps of a batch, one for each call, so that the link stays served.

use backscan_wire::v2::{self, Bytes, ECHO_BYTES, Ending, Ran, Step, Tdi, Tdo};
use backscan_wire::{CHUNK_BYTES, End, Refusal, Tally, Word, frame};
use embedded_hal::digital::{InputPin, OutputPin};

use crate::jtag::Jtag;
use crate::{Clock, Run, Shifter, Target};

/// The pause between two polls of a running chip is this share of the trial's age. A stop is then
/// seen that much late at most, and a long run takes few scans.
const PAUSE_SHARE: u32 = 32;
/// Short beside any time-out that comes so late.
const MAX_PAUSE_MS: u32 = 10;

/// What the steps work with. The run stays after its end, for [`Step::Rerun`].
pub(crate) struct Bench<'a, O, I, C, S> {
    pub(crate) jtag: &'a mut Jtag<O, I, C, S>,
    pub(crate) run: &'a mut Option<Run>,
    pub(crate) output: &'a mut Bytes,
}

/// The batch in progress, and what lasts from one batch to the next.
#[derive(Default)]
pub(crate) struct Progress {
    pub(crate) steps: Bytes,
    /// The steps that have been made, in all passes.
    pub(crate) made: u16,
    passes_left: u8,
    /// Where in `steps` the next one begins.
    cursor: usize,
    running: Option<Running>,
    register: Option<Register>,
}

#[derive(Default)]
struct Running {
    polls: u32,
    pause_ms: u32,
    is_aborted: bool,
}

struct Register {
    instruction: Word,
    length: u32,
    /// The bits that the open scan has shifted.
    offset: u32,
    /// The last bytes that came out of TDO, the oldest first.
    echo: [u8; ECHO_BYTES],
}

/// `Err` ends the batch early.
type Flow<T = ()> = Result<T, Ending>;

const MALFORMED: Ending = Ending::Refused(Refusal::Malformed);

impl Progress {
    /// Begins with what is in `steps`.
    pub(crate) fn start(&mut self, passes: u8) {
        (self.passes_left, self.made, self.cursor, self.running) = (passes, 0, 0, None);
    }

    /// Makes the run in progress end at the next call.
    pub(crate) fn abort(&mut self) {
        if let Some(running) = &mut self.running {
            running.is_aborted = true;
        }
    }

    /// Makes a step, or looks at the running chip once. Returns the ending, when it has come.
    pub(crate) fn advance<O: OutputPin, I: InputPin, C: Clock, S: Shifter>(
        &mut self,
        mut bench: Bench<O, I, C, S>,
    ) -> Option<Ending> {
        if self.running.is_none() && self.cursor >= self.steps.len() {
            (self.passes_left, self.cursor) = (self.passes_left.saturating_sub(1), 0);
        }
        let outcome = match &mut self.running {
            Some(running) => running.advance(&mut bench),
            None if self.passes_left == 0 || self.steps.is_empty() => Err(Ending::Complete),
            None => self.step(&mut bench),
        };
        if outcome == Ok(true) {
            (self.made, self.running) = (self.made.saturating_add(1), None);
        }
        outcome.err()
    }

    /// Whether the step is over.
    fn step<O: OutputPin, I: InputPin, C: Clock, S: Shifter>(
        &mut self,
        bench: &mut Bench<O, I, C, S>,
    ) -> Flow<bool> {
        let mut rest = self.steps.get(self.cursor..).unwrap_or_default();
        let step = v2::take(&mut rest).ok_or(MALFORMED)?;
        self.cursor = self.steps.len().saturating_sub(rest.len());
        if let (Step::ResetTap | Step::Run(_) | Step::Rerun, Some(register)) =
            (&step, &mut self.register)
        {
            register.offset = 0;
        }
        match step {
            Step::SetTck(kilohertz) => {
                bench.jtag.set_tck(kilohertz);
                v2::put(bench.output, &bench.jtag.real_kilohertz()).ok_or(MALFORMED)?;
            }
            Step::ResetTap => bench.jtag.reset_tap().map_err(Ending::Refused)?,
            Step::Select { instruction, length } => {
                let echo = [0; ECHO_BYTES];
                self.register = Some(Register { instruction, length, offset: 0, echo });
            }
            Step::Shift(tdi, tdo) => {
                let (register, zeros) = (self.register.as_mut().ok_or(MALFORMED)?, &mut [0; _]);
                put_out(bench.output, register.shift(bench.jtag, tdi, zeros)?, tdo)?;
            }
            Step::Run(plan) => {
                *bench.run = Some(Run::new(plan));
                return self.running.insert(Running::default()).start(bench);
            }
            Step::Rerun => return self.running.insert(Running::default()).start(bench),
        }
        Ok(true)
    }
}

impl Running {
    /// Whether the run is over.
    fn start<O: OutputPin, I: InputPin, C: Clock, S: Shifter>(
        &mut self,
        bench: &mut Bench<O, I, C, S>,
    ) -> Flow<bool> {
        // A run that could not be reported is not made.
        let has_room = bench.output.len() <= v2::BATCH_BYTES.saturating_sub(Ran::MAX_BYTES);
        let run = bench.run.as_mut().filter(|_| has_room).ok_or(MALFORMED)?;
        run.rewind();
        self.report(run.start_trial(bench.jtag).map_err(Ending::Refused)?, bench.output)
    }

    /// Whether the run is over.
    fn advance<O: OutputPin, I: InputPin, C: Clock, S: Shifter>(
        &mut self,
        bench: &mut Bench<O, I, C, S>,
    ) -> Flow<bool> {
        let run = bench.run.as_mut().ok_or(MALFORMED)?;
        if self.is_aborted {
            self.report(Some(run.tally(End::Aborted)), bench.output)?;
            return Err(Ending::Aborted);
        }
        if let Some(rest) = self.pause_ms.checked_sub(1) {
            self.pause_ms = rest;
            bench.jtag.wait_us(1000);
            return Ok(false);
        }
        self.polls = self.polls.saturating_add(1);
        let tally = run.advance(bench.jtag).map_err(Ending::Refused)?;
        self.pause_ms = (run.trial_ms(bench.jtag) / PAUSE_SHARE).min(MAX_PAUSE_MS);
        self.report(tally, bench.output)
    }

    fn report(&self, tally: Option<Tally>, output: &mut Bytes) -> Flow<bool> {
        let Some(tally) = tally else { return Ok(false) };
        v2::put(output, &Ran { tally, polls: self.polls }).map(|()| true).ok_or(MALFORMED)
    }
}

impl Register {
    fn shift<'b, O: OutputPin, I: InputPin, C: Clock, S: Shifter>(
        &mut self,
        jtag: &mut Jtag<O, I, C, S>,
        tdi: Tdi,
        zeros: &'b mut [u8; CHUNK_BYTES],
    ) -> Flow<&'b [u8]> {
        let count = match tdi {
            Tdi::Bytes(bytes) => bytes.len(),
            Tdi::Zeros(count) | Tdi::Echo(count) => count.into(),
        };
        let bytes_left = self.length.saturating_sub(self.offset).div_ceil(8);
        let fits = |_: &&mut [u8]| (1..=bytes_left).contains(&(count as u32));
        let chunk = zeros.get_mut(..count).filter(fits).ok_or(MALFORMED)?;
        if let Tdi::Bytes(bytes) = tdi {
            chunk.copy_from_slice(bytes);
        }
        let is_echo = matches!(tdi, Tdi::Echo(_));
        for piece in chunk.chunks_mut(if is_echo { ECHO_BYTES } else { usize::MAX }) {
            if is_echo {
                piece.iter_mut().zip(&self.echo).for_each(|(byte, &earlier)| *byte = earlier);
            }
            let bits = self.offset..self.length;
            jtag.scan_in_place(self.instruction, bits, piece).map_err(Ending::Refused)?;
            self.pass(piece);
        }
        Ok(chunk)
    }

    /// Notes that these bytes have come out.
    fn pass(&mut self, out: &[u8]) {
        self.echo.rotate_left(out.len().min(ECHO_BYTES));
        self.echo.iter_mut().rev().zip(out.iter().rev()).for_each(|(byte, &out)| *byte = out);
        let offset = self.offset.saturating_add((out.len() as u32).saturating_mul(8));
        self.offset = if offset < self.length { offset } else { 0 };
    }
}

fn put_out(output: &mut Bytes, chunk: &[u8], tdo: Tdo) -> Flow {
    let mut append = |bytes: &[u8]| output.extend_from_slice(bytes).map_err(|_| MALFORMED);
    match tdo {
        Tdo::Drop => Ok(()),
        Tdo::Return => append(chunk),
        Tdo::Compare(sum) if frame::checksum(chunk) == sum => append(&[0]),
        Tdo::Compare(_) => append(&[1]).and_then(|()| append(chunk)),
        Tdo::Expect(sum) if frame::checksum(chunk) == sum => Ok(()),
        Tdo::Expect(_) => append(chunk).and(Err(Ending::Differs)),
    }
}
