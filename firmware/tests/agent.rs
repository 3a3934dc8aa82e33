//! The agent against scripted pins. Its JTAG is tested against a TAP in `backscan-driver`.

#[path = "agent/batches.rs"]
mod batches;

use std::cell::Cell;
use std::collections::VecDeque;
use std::convert::Infallible;

use backscan_agent::{Activity, Agent, Clock, Pins};
use backscan_wire::frame::{self, Decoder};
use backscan_wire::*;
use embedded_hal::delay::DelayNs;
use embedded_hal::digital::{self, InputPin, OutputPin};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

#[derive(Default)]
struct Line {
    level: Cell<bool>,
    rises: Cell<u32>,
    writes: Cell<u32>,
    is_broken: Cell<bool>,
}

impl digital::ErrorType for &Line {
    type Error = digital::ErrorKind;
}

impl OutputPin for &Line {
    fn set_low(&mut self) -> Result<(), Self::Error> {
        self.set_state(false.into())
    }

    fn set_high(&mut self) -> Result<(), Self::Error> {
        self.set_state(true.into())
    }

    fn set_state(&mut self, state: digital::PinState) -> Result<(), Self::Error> {
        let was_high = self.level.replace(state.into());
        self.rises.update(|rises| rises + u32::from(!was_high && state.into()));
        self.writes.update(|writes| writes + 1);
        if self.is_broken.get() { Err(digital::ErrorKind::Other) } else { Ok(()) }
    }
}

impl InputPin for &Line {
    fn is_high(&mut self) -> Result<bool, Self::Error> {
        Ok(self.level.get())
    }

    fn is_low(&mut self) -> Result<bool, Self::Error> {
        Ok(!self.level.get())
    }
}

/// Gains a millisecond at every look, and is about to wrap.
struct Ticks(u32);

impl DelayNs for Ticks {
    fn delay_ns(&mut self, _: u32) {}
}

impl Clock for Ticks {
    fn now_ms(&mut self) -> u32 {
        self.0 = self.0.wrapping_add(1);
        self.0
    }
}

#[derive(Default)]
struct Link {
    to_agent: VecDeque<u8>,
    from_agent: Vec<u8>,
}

impl embedded_io::ErrorType for Link {
    type Error = Infallible;
}

impl embedded_io::ReadReady for Link {
    fn read_ready(&mut self) -> Result<bool, Infallible> {
        Ok(!self.to_agent.is_empty())
    }
}

impl embedded_io::Read for Link {
    fn read(&mut self, bytes: &mut [u8]) -> Result<usize, Infallible> {
        Ok(std::io::Read::read(&mut self.to_agent, bytes).unwrap())
    }
}

impl embedded_io::Write for Link {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        self.from_agent.extend(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

#[derive(Default)]
struct Board {
    tck: Line,
    tms: Line,
    /// Also TDO, so that every scan gives its own data back.
    tdi: Line,
    reset: Line,
    crash: Line,
}

struct Host<'b> {
    agent: Agent<&'b Line, &'b Line, Ticks>,
    link: Link,
}

impl<'b> Host<'b> {
    fn new(board: &'b Board) -> Self {
        let Board { tck, tms, tdi, reset, crash } = board;
        let agent =
            Agent::new(Pins { tck, tms, tdi, tdo: tdi, reset, crash }, Ticks(u32::MAX - 20));
        Self { agent, link: Link::default() }
    }

    fn greeted(board: &'b Board) -> Self {
        let mut host = Self::new(board);
        assert_eq!(host.ask(0, &Request::Hello), [Reply::Done]);
        host
    }

    /// Polls until the agent is idle, or for a thousand rounds.
    fn ask(&mut self, sequence: u32, request: &Request) -> Vec<Reply> {
        self.link.to_agent.extend(frame::encode(sequence, request, &mut [0; frame::MAX_BYTES]));
        for _ in 0..1000 {
            if self.agent.poll(&mut self.link) == Ok(Activity::Idle)
                && self.link.to_agent.is_empty()
            {
                break;
            }
        }
        let mut decoder = Decoder::default();
        let frames = self.link.from_agent.drain(..).filter_map(|byte| decoder.push(byte));
        frames
            .filter(|frame| frame.sequence == sequence)
            .map(|frame| frame.message.unwrap())
            .collect()
    }
}

const WORD: Word = Word { length: 4, bits: 0b0100 };
const ACCESS: Access = Access { instruction: WORD, data: WORD };
const MATCHES: Pattern = Pattern { value: 0b0100, mask: 0b1111 };
const NEVER: Pattern = Pattern { value: 1, mask: 1 };

fn run(hit: Pattern, timeout_ms: u32, trials: u32) -> RunPlan {
    let start = [Action::AssertReset, Action::Check(ACCESS, MATCHES), Action::ReleaseReset].into();
    RunPlan { start, status: ACCESS, hit, crash: CrashSign::PinHigh, timeout_ms, trials }
}

fn ran(crashes: u32, timeouts: u32, end: End) -> [Reply; 1] {
    [Reply::Ran(Tally { crashes, timeouts, end })]
}

#[test]
fn starting_and_greeting_move_no_pin() {
    let board = Board::default();
    Host::greeted(&board);
    assert_eq!(
        [&board.tck, &board.tms, &board.tdi, &board.reset].map(|line| line.writes.get()),
        [0; 4]
    );
}

#[test]
fn trials_repeat_until_a_hit() {
    let board = Board::default();
    let mut host = Host::greeted(&board);
    assert_eq!(host.ask(1, &Request::Run(run(NEVER, 10, 5))), ran(0, 4, End::Timeout));
    board.crash.level.set(true);
    assert_eq!(host.ask(2, &Request::Run(run(NEVER, 10, 3))), ran(2, 0, End::Crash));
    assert_eq!(host.ask(3, &Request::Run(run(MATCHES, 10, 3))), ran(0, 0, End::Hit));
    assert_eq!(board.reset.rises.get(), 5 + 3 + 1);
}

#[test]
fn a_retry_never_runs_the_chip_again() {
    let board = Board::default();
    let mut host = Host::greeted(&board);
    let request = Request::Run(run(NEVER, 2500, 1));
    assert_eq!(host.ask(1, &request), []);
    assert_eq!(host.ask(1, &request), [Reply::Busy]);
    assert_eq!(host.ask(1, &request), [Reply::Busy, ran(0, 0, End::Timeout)[0].clone()]);
    assert_eq!(host.ask(1, &request), ran(0, 0, End::Timeout));

    assert_eq!(host.ask(2, &Request::ResetTap), [Reply::Done]);
    assert_eq!(host.ask(1, &request), [Reply::Refused(Refusal::OutOfOrder)]);
    assert_eq!(Host::new(&board).ask(1, &request), [Reply::Refused(Refusal::NoHello)]);
    assert_eq!(board.reset.rises.get(), 1);
}

#[test]
fn an_abort_accounts_for_every_trial() {
    let board = Board::default();
    let mut host = Host::greeted(&board);
    assert_eq!(host.ask(1, &Request::Run(run(NEVER, 300, 99))), []);
    assert_eq!(host.ask(2, &Request::Abort), ran(0, board.reset.rises.get() - 1, End::Aborted));

    assert_eq!(host.ask(3, &Request::Run(run(MATCHES, 1, 1))), ran(0, 0, End::Hit));
    assert_eq!(host.ask(4, &Request::Abort), ran(0, 0, End::Hit));
}

#[test]
fn a_chip_that_is_not_armed_is_not_let_go() {
    let board = Board::default();
    let mut plan = run(MATCHES, 1, 1);
    plan.start[1] = Action::Check(ACCESS, NEVER);
    assert_eq!(Host::greeted(&board).ask(1, &Request::Run(plan)), ran(0, 0, End::NotArmed));
    assert_eq!(board.reset.rises.get(), 0);
}

#[test]
fn chunks_must_follow_each_other() {
    let board = Board::default();
    let mut host = Host::greeted(&board);
    let chunk =
        |offset| Request::Scan(Scan { instruction: WORD, length: 20, offset, data: [0xa5].into() });
    let shifted = |byte| [Reply::Shifted([byte].into())];
    assert_eq!(host.ask(1, &chunk(8)), [Reply::Refused(Refusal::OutOfOrder)]);
    assert_eq!(host.ask(2, &chunk(0)), shifted(0xa5));
    assert_eq!(host.ask(3, &chunk(16)), [Reply::Refused(Refusal::OutOfOrder)]);
    assert_eq!(host.ask(4, &chunk(8)), shifted(0xa5));
    let pulses = board.tck.rises.get();
    assert_eq!(host.ask(4, &chunk(8)), shifted(0xa5));
    assert_eq!(board.tck.rises.get(), pulses);
    assert_eq!(host.ask(5, &chunk(16)), shifted(0x05));
}

#[test]
fn a_failing_pin_is_reported() {
    let board = Board::default();
    board.tms.is_broken.set(true);
    assert_eq!(Host::greeted(&board).ask(1, &Request::ResetTap), [Reply::Refused(Refusal::Pin)]);
}

#[test]
fn it_survives_any_request_and_any_noise() {
    let board = Board::default();
    let mut host = Host::greeted(&board);
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let number = |rng: &mut ChaCha8Rng| {
        [0, 1, 8, 63, 64, 65, u32::MAX - 3, u32::MAX, rng.random()][rng.random_range(0..9)]
    };
    for sequence in 1..3000 {
        let mut word = || Word { length: number(rng) as u8, bits: rng.random() };
        let access = Access { instruction: word(), data: word() };
        let data = (0..rng.random_range(0..=CHUNK_BYTES)).map(|_| rng.random::<u8>()).collect();
        let request = match rng.random_range(0..4) {
            0 => Request::SetTck { kilohertz: number(rng) },
            1 => Request::Run(RunPlan { status: access, ..run(NEVER, number(rng), number(rng)) }),
            2 => Request::Abort,
            _ => Request::Scan(Scan {
                instruction: access.instruction,
                length: number(rng),
                offset: number(rng),
                data,
            }),
        };
        host.link.to_agent.extend((0..rng.random_range(0..500)).map(|_| rng.random::<u8>()));
        host.ask(sequence, &request);
        assert_eq!(
            host.ask(sequence, &request).first().map(drop),
            Some(()),
            "no answer to {request:?}"
        );
    }
}

#[test]
fn its_state_is_under_a_kilobyte_and_a_half() {
    assert!(size_of::<Agent<(), (), ()>>() < 1536);
}
