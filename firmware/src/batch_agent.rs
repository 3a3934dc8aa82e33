//! Serves the link in both versions of the protocol. A `Hello` decides which one is spoken.

use backscan_wire::frame::{self, Envelope, Frame, Unreadable};
use backscan_wire::v2::{Identity, Reply, Request};
use backscan_wire::{self as v1, Refusal};
use embedded_hal::digital::{InputPin, OutputPin};
use embedded_io::{Read, ReadReady, Write};

use crate::batch::{Bench, Progress};
use crate::baud::Baud;
use crate::window::Window;
use crate::{Activity, Agent, Board, Clock, NoShifter, Shifter, Target, agent};

/// The most reads in one poll: enough for a whole window, which must not wait for a slow step.
const MAX_READS: usize = 24;

/// An [`Agent`] that also speaks [version 2](backscan_wire::v2), for 1.6 KiB more of RAM.
pub struct BatchAgent<O, I, C, S = NoShifter> {
    agent: Agent<O, I, C, S>,
    conversation: Conversation,
}

#[derive(Default)]
struct Conversation {
    window: Window,
    progress: Progress,
    baud: Baud,
}

/// What a frame leaves to be done with the agent of version 1.
enum Sequel {
    Nothing,
    ForgetVersion1,
    HandOver,
}

impl<O: OutputPin, I: InputPin, C: Clock, S: Shifter> BatchAgent<O, I, C, S> {
    /// Takes over from `agent`, and leaves its pins as they are.
    pub fn new(agent: Agent<O, I, C, S>) -> Self {
        Self { agent, conversation: Conversation::default() }
    }

    /// Like [`Agent::poll`]. A board whose baud rate can change must also poll while it is idle,
    /// some ten times a second.
    pub fn poll<L: Read + ReadReady + Write + Board>(
        &mut self,
        link: &mut L,
    ) -> Result<Activity, L::Error> {
        for _ in 0..MAX_READS {
            if !link.read_ready()? {
                break;
            }
            let mut bytes = [0; 64];
            let count = link.read(&mut bytes)?;
            self.take(bytes.get(..count).unwrap_or_default(), link)?;
        }
        self.conversation.baud.fall_back_if_due(link, self.agent.jtag.now_ms());
        match self.conversation.window.next() {
            Some(_) => self.advance(link),
            None => self.agent.advance(link),
        }
    }

    /// Apart from [`Self::advance`], so that the stack holds the large locals of one at a time.
    #[inline(never)]
    fn take<L: Write + Board>(&mut self, bytes: &[u8], link: &mut L) -> Result<(), L::Error> {
        for &byte in bytes {
            let Some(envelope) = self.agent.decoder.push_any(byte) else { continue };
            match self.conversation.receive(envelope, self.agent.jtag.now_ms(), link)? {
                Sequel::Nothing => {}
                Sequel::ForgetVersion1 => self.agent.forget(),
                Sequel::HandOver => {
                    if let Some(frame) = envelope.open() {
                        self.hand_over(frame, link)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// A frame of a version that is neither 1 nor 2 is refused in version 1, which all hosts read.
    fn hand_over<L: Write>(
        &mut self,
        frame: Frame<v1::Request>,
        link: &mut L,
    ) -> Result<(), L::Error> {
        if matches!(frame.message, Ok(v1::Request::Hello)) {
            self.conversation.window.restart(None);
        }
        self.agent.receive(frame, link)
    }

    #[inline(never)]
    fn advance<L: Write>(&mut self, link: &mut L) -> Result<Activity, L::Error> {
        let Conversation { window, progress, .. } = &mut self.conversation;
        let started = window.start(&mut progress.steps);
        if let Some(passes) = started {
            progress.start(passes.unwrap_or(0));
        }
        let Some(output) = window.output() else { return Ok(Activity::Idle) };
        let bench = Bench { jtag: &mut self.agent.jtag, run: &mut self.agent.run, output };
        if let Some(ending) = started.and_then(Result::err).or_else(|| progress.advance(bench))
            && let Some((sequence, reply)) = window.finish(ending, progress.made)
        {
            send(link, sequence, &reply)?;
        }
        Ok(Activity::Running)
    }
}

impl Conversation {
    fn receive<L: Write + Board>(
        &mut self,
        envelope: Envelope,
        now_ms: u32,
        link: &mut L,
    ) -> Result<Sequel, L::Error> {
        let Some(Frame { sequence, message }) = Request::open(envelope) else {
            return Ok(Sequel::Nothing);
        };
        self.baud.note_frame(now_ms);
        let reply = match message {
            Err(Unreadable::Version(_)) => return Ok(Sequel::HandOver),
            Err(Unreadable::Malformed) => Some(Reply::Refused(Refusal::Malformed)),
            Ok(Request::Hello) => {
                self.window.restart(Some(sequence.wrapping_add(1)));
                let (board, baud) = (link.name(), link.baud_rates());
                let identity = Identity { firmware: agent::VERSION, board, baud };
                // The plan of an earlier run must go even if the reply cannot be sent.
                let _ = send(link, sequence, &Reply::Hello(identity));
                return Ok(Sequel::ForgetVersion1);
            }
            Ok(Request::SetBaud(baud)) => {
                let is_supported = link.baud_rates().is_some() && link.supports_baud(baud);
                send(link, sequence, &Reply::Baud(is_supported))?;
                if is_supported {
                    self.baud.change(link, baud, now_ms);
                }
                None
            }
            Ok(Request::Batch(batch)) => self.window.receive(sequence, Some(batch)),
            Ok(Request::Abort) if self.window.next() == Some(sequence) => {
                self.progress.abort();
                self.window.receive(sequence, None)
            }
            Ok(Request::Ask | Request::Abort) => self.window.receive(sequence, None),
        };
        reply.map_or(Ok(()), |reply| send(link, sequence, &reply)).map(|()| Sequel::Nothing)
    }
}

#[inline(never)]
fn send<L: Write>(link: &mut L, sequence: u32, reply: &Reply) -> Result<(), L::Error> {
    link.write_all(reply.encode(sequence, &mut [0; frame::MAX_BYTES]))?;
    link.flush()
}
