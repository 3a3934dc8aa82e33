//! Serves the link: decodes requests, carries each out at most once, and answers.
//!
//! The last reply is kept, and sent again when its request is retried. A restart loses that
//! memory, so a fresh agent refuses all but `Hello`: it cannot tell a retry from a new request.

use backscan_wire::frame::{self, Decoder, Frame, Unreadable};
use backscan_wire::{End, Refusal, Reply, Request, Tally};
use embedded_hal::digital::{InputPin, OutputPin};
use embedded_io::{Read, ReadReady, Write};

use crate::{Clock, NoShifter, Pins, Shifter, jtag::Jtag, run::Run};

pub(crate) const VERSION: [u8; 3] = [
    number(env!("CARGO_PKG_VERSION_MAJOR")),
    number(env!("CARGO_PKG_VERSION_MINOR")),
    number(env!("CARGO_PKG_VERSION_PATCH")),
];

const fn number(digits: &str) -> u8 {
    match u8::from_str_radix(digits, 10) {
        Ok(number) => number,
        Err(_) => u8::MAX,
    }
}

/// The agent. See the [crate] documentation.
pub struct Agent<O, I, C, S = NoShifter> {
    pub(crate) jtag: Jtag<O, I, C, S>,
    pub(crate) decoder: Decoder,
    last: Option<Exchange>,
    pub(crate) run: Option<Run>,
}

struct Exchange {
    sequence: u32,
    reply: Reply,
}

/// Whether the agent has work of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activity {
    /// Nothing will happen until a byte arrives; the board may sleep.
    Idle,
    /// The chip is running; poll again at once.
    Running,
}

impl<O: OutputPin, I: InputPin, C: Clock> Agent<O, I, C> {
    /// Takes the pins and leaves them as they are.
    pub fn new(pins: Pins<O, I>, clock: C) -> Self {
        Self::with_shifter(pins, clock, NoShifter)
    }
}

impl<O: OutputPin, I: InputPin, C: Clock, S: Shifter> Agent<O, I, C, S> {
    /// Like [`Agent::new`], for a board that shifts whole bytes faster than its pins can.
    pub fn with_shifter(pins: Pins<O, I>, clock: C, shifter: S) -> Self {
        let jtag = Jtag::new(pins, clock, shifter);
        Self { jtag, decoder: Decoder::default(), last: None, run: None }
    }

    /// Does a bounded piece of work, and never waits for the host.
    ///
    /// After an error of the link, keep polling: the host retries what was lost.
    pub fn poll<L: Read + ReadReady + Write>(
        &mut self,
        link: &mut L,
    ) -> Result<Activity, L::Error> {
        if link.read_ready()? {
            let mut bytes = [0; 64];
            let count = link.read(&mut bytes)?;
            for &byte in bytes.iter().take(count) {
                if let Some(frame) = self.decoder.push(byte) {
                    self.receive(frame, link)?;
                }
            }
        }
        self.advance(link)
    }

    /// Forgets the conversation, and with it the run in progress.
    pub(crate) fn forget(&mut self) {
        (self.last, self.run) = (None, None);
    }

    /// Looks after the run in progress.
    pub(crate) fn advance<L: Write>(&mut self, link: &mut L) -> Result<Activity, L::Error> {
        if let (Some(run), Some(last)) = (&mut self.run, &mut self.last)
            && let Some(ended) = run.advance(&mut self.jtag).transpose()
        {
            self.run = None;
            last.reply = ended.map_or_else(Reply::Refused, Reply::Ran);
            send(link, last.sequence, &last.reply)?;
        }
        Ok(if self.run.is_some() { Activity::Running } else { Activity::Idle })
    }

    pub(crate) fn receive<L: Write>(
        &mut self,
        frame: Frame<Request>,
        link: &mut L,
    ) -> Result<(), L::Error> {
        let Frame { sequence, message } = frame;
        let refusal = match (message, &self.last) {
            (Err(Unreadable::Version(_)), _) => Refusal::Version,
            (Err(Unreadable::Malformed), _) => Refusal::Malformed,
            (Ok(Request::Hello), _) => return self.answer(sequence, Request::Hello, link),
            (Ok(_), None) => Refusal::NoHello,
            (Ok(_), Some(last)) if sequence == last.sequence => {
                return send(link, sequence, &last.reply);
            }
            (Ok(request), Some(last)) if sequence == last.sequence.wrapping_add(1) => {
                return self.answer(sequence, request, link);
            }
            (Ok(_), Some(_)) => Refusal::OutOfOrder,
        };
        send(link, sequence, &Reply::Refused(refusal))
    }

    fn answer<L: Write>(
        &mut self,
        sequence: u32,
        request: Request,
        link: &mut L,
    ) -> Result<(), L::Error> {
        let reply = self.carry_out(request).unwrap_or_else(Reply::Refused);
        match &self.last.insert(Exchange { sequence, reply }).reply {
            Reply::Busy => Ok(()),
            reply => send(link, sequence, reply),
        }
    }

    /// Any new request ends the run in progress.
    fn carry_out(&mut self, request: Request) -> Result<Reply, Refusal> {
        let abandoned = self.run.take();
        match request {
            Request::Hello => {}
            Request::Identify => return Ok(Reply::Firmware(VERSION)),
            Request::SetTck { kilohertz } => self.jtag.set_tck(kilohertz),
            Request::ResetTap => self.jtag.reset_tap()?,
            Request::Scan(scan) => return self.jtag.scan(scan).map(Reply::Shifted),
            Request::Run(plan) => {
                let mut run = Run::new(plan);
                if let Some(tally) = run.start_trial(&mut self.jtag)? {
                    return Ok(Reply::Ran(tally));
                }
                self.run = Some(run);
                return Ok(Reply::Busy);
            }
            Request::Abort => {
                let tally = abandoned.map(|run| run.tally(End::Aborted));
                return Ok(tally.or(self.last_tally()).map_or(Reply::Done, Reply::Ran));
            }
        }
        Ok(Reply::Done)
    }

    /// The result of a run that ended just before the host's `Abort` arrived.
    fn last_tally(&self) -> Option<Tally> {
        match self.last.as_ref()?.reply {
            Reply::Ran(tally) => Some(tally),
            _ => None,
        }
    }
}

fn send<L: Write>(link: &mut L, sequence: u32, reply: &Reply) -> Result<(), L::Error> {
    link.write_all(frame::encode(sequence, reply, &mut [0; frame::MAX_BYTES]))?;
    link.flush()
}
