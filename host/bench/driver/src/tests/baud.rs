//! A serial line whose two ends must agree on the rate.

use std::cell::Cell;
use std::io;
use std::rc::Rc;
use std::time::Duration;

use backscan_agent::{Activity, Agent, BatchAgent, Board, Clock, Pins};
use backscan_wire::Word;
use backscan_wire::v2::{BaudRates, FALL_BACK_MS};
use embedded_hal::delay::DelayNs;
use embedded_hal::digital::{self, InputPin, OutputPin};

use super::cable::Uart;
use super::*;
use crate::SerialAgent;
use crate::link::{Baud, Link, START_BAUD, Timing};
use crate::transport::Levels;

/// A pin that is wired to nothing.
struct Open;

impl digital::ErrorType for Open {
    type Error = std::convert::Infallible;
}

impl OutputPin for Open {
    fn set_low(&mut self) -> Result<(), Self::Error> {
        Ok(())
    }

    fn set_high(&mut self) -> Result<(), Self::Error> {
        Ok(())
    }
}

impl InputPin for Open {
    fn is_high(&mut self) -> Result<bool, Self::Error> {
        Ok(true)
    }

    fn is_low(&mut self) -> Result<bool, Self::Error> {
        Ok(false)
    }
}

/// The board's time, which passes with the host's writes so that no test has to wait for it.
struct Writes(Rc<Cell<u32>>);

impl DelayNs for Writes {
    fn delay_ns(&mut self, _: u32) {}
}

impl Clock for Writes {
    fn now_ms(&mut self) -> u32 {
        self.0.get() * (FALL_BACK_MS / 8)
    }
}

impl Board for Uart {
    fn baud_rates(&self) -> Option<BaudRates> {
        self.baud.map(|_| BaudRates { start: START_BAUD, preferred: 2_000_000 })
    }

    fn supports_baud(&self, baud: u32) -> bool {
        baud <= 3_000_000
    }

    fn set_baud(&mut self, baud: u32) {
        self.baud = Some(baud);
    }
}

struct Far {
    agent: BatchAgent<Open, Open, Writes>,
    uart: Uart,
    writes: Rc<Cell<u32>>,
    /// The fastest rate that the cable bears, toward the board and toward the host.
    limits: [u32; 2],
}

impl Far {
    fn new(limits: [u32; 2]) -> Rc<RefCell<Self>> {
        let pins = Pins { tck: Open, tms: Open, tdi: Open, tdo: Open, reset: Open, crash: Open };
        let writes = Rc::<Cell<u32>>::default();
        let agent = BatchAgent::new(Agent::new(pins, Writes(writes.clone())));
        let uart = Uart { baud: Some(START_BAUD), ..Uart::default() };
        Rc::new(RefCell::new(Self { agent, uart, writes, limits }))
    }
}

struct Near {
    far: Rc<RefCell<Far>>,
    baud: u32,
    received: Vec<u8>,
}

impl io::Write for Near {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let far = &mut *self.far.borrow_mut();
        far.writes.update(|writes| writes + 1);
        let passes = far.limits.map(|limit| far.uart.baud == Some(self.baud) && self.baud <= limit);
        far.uart.received.extend(bytes.iter().map(|&byte| if passes[0] { byte } else { 0xfe }));
        while far.agent.poll(&mut far.uart)? == Activity::Running {}
        self.received.extend(far.uart.sent.drain(..).filter(|_| passes[1]));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl io::Read for Near {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = (&self.received[..]).read(bytes)?;
        self.received.drain(..count);
        if count > 0 { Ok(count) } else { Err(io::ErrorKind::TimedOut.into()) }
    }
}

fn connect(far: &Rc<RefCell<Far>>, asked: Option<u32>) -> SerialAgent<Near> {
    let near = Near { far: far.clone(), baud: asked.unwrap_or(START_BAUD), received: Vec::new() };
    let timing = Timing { retry: Duration::from_millis(2), silence: Duration::from_secs(60) };
    let baud = Baud::new(asked, |near: &mut Near, baud| {
        near.baud = baud;
        Ok(())
    });
    let mut agent = SerialAgent::over(Link::new(near, "line", timing, baud));
    agent.connect().unwrap();
    agent
}

/// The rate at which the link settles.
fn settled(agent: &mut SerialAgent<Near>, far: &RefCell<Far>) -> u32 {
    for _ in 0..6 {
        let out = agent.scan(Word { length: 4, bits: 1 }, &Levels::repeat(false, 100));
        assert!(out.unwrap().all());
    }
    let baud = far.borrow().uart.baud.unwrap();
    assert!(agent.identify().unwrap().ends_with(&format!("at {baud} baud")));
    baud
}

#[test]
fn the_rate_is_the_one_asked_for_or_the_best_below_it() {
    const ANY: u32 = u32::MAX;
    for (asked, limits, expected) in [
        (None, [ANY, ANY], 2_000_000),
        (Some(921_600), [ANY, ANY], 921_600),
        (Some(START_BAUD), [ANY, ANY], START_BAUD),
        (Some(9600), [ANY, ANY], START_BAUD),
        (Some(4_000_000), [ANY, ANY], 2_000_000),
        (None, [600_000, ANY], 500_000),
        (None, [ANY, 600_000], 500_000),
        (None, [START_BAUD, START_BAUD], START_BAUD),
    ] {
        let far = Far::new(limits);
        assert_eq!(settled(&mut connect(&far, asked), &far), expected, "{asked:?}, {limits:?}");
        assert!(limits != [ANY, ANY] || far.borrow().uart.baud == Some(START_BAUD));
    }
}

#[test]
fn a_host_that_was_killed_leaves_the_board_within_reach() {
    for asked in [None, Some(2_000_000), Some(460_800)] {
        let far = Far::new([u32::MAX; 2]);
        let mut killed = connect(&far, None);
        settled(&mut killed, &far);
        std::mem::forget(killed);
        assert_eq!(settled(&mut connect(&far, asked), &far), asked.unwrap_or(2_000_000));
    }
}

#[test]
fn a_board_that_restarts_at_its_first_rate_is_heard_to_have_restarted() {
    let far = Far::new([u32::MAX; 2]);
    let mut agent = connect(&far, None);
    settled(&mut agent, &far);
    far.swap(&Far::new([u32::MAX; 2]));
    assert_fails(agent.reset_tap(), "it has restarted");
    agent.connect().unwrap();
    assert!(settled(&mut agent, &far) > START_BAUD);
}
