//! Requests and replies over a byte stream that may lose, garble or delay anything.
//!
//! A request is sent again until a reply with its number comes. The agent carries each number out
//! once, so retrying is always safe.

mod baud;
mod window;

use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind, Read, Write};
use std::time::{Duration, Instant};

use backscan_wire::frame::{self, Decoder, Envelope, Frame, Unreadable};
use backscan_wire::{Reply, Request, v2};
pub(crate) use baud::{Baud, START_BAUD};
pub(crate) use window::{Batch, Done};

use crate::transport::CancelWatch;
use crate::{BenchError, Result, Traffic};

/// How long to wait for things.
#[derive(Clone, Copy)]
pub(crate) struct Timing {
    /// For a reply, before the request is sent again.
    pub(crate) retry: Duration,
    /// For any sign of the agent, before giving up.
    pub(crate) silence: Duration,
}

/// What an agent of version 2 has said of itself.
pub(crate) struct Identity {
    pub(crate) firmware: [u8; 3],
    pub(crate) board: String,
}

/// The port's reads must time out well within [`Timing::retry`].
pub(crate) struct Link<P: Write> {
    port: P,
    name: String,
    timing: Timing,
    decoder: Decoder,
    sequence: u32,
    has_answered: bool,
    /// The bytes that have come, for the message about a port that has no agent.
    received: usize,
    last_sent: Instant,
    pub(crate) baud: Baud<P>,
    /// Whether a batch has been lost more than once.
    pub(crate) is_lossy: bool,
    pub(crate) traffic: Traffic,
    pub(crate) cancel: CancelWatch,
}

impl<P: Read + Write> Link<P> {
    pub(crate) fn new(port: P, name: &str, timing: Timing, baud: Baud<P>) -> Self {
        Self {
            port,
            name: name.into(),
            timing,
            decoder: Decoder::default(),
            // A random start, so that a reply left in the port by an earlier program matches nothing.
            sequence: RandomState::new().hash_one(name) as u32,
            has_answered: false,
            received: 0,
            last_sent: Instant::now(),
            baud,
            is_lossy: false,
            traffic: Traffic::default(),
            cancel: CancelWatch::default(),
        }
    }

    /// Opens a conversation in the newest version that the agent speaks. `None` stands for version 1.
    pub(crate) fn greet(&mut self) -> Result<Option<Identity>> {
        self.lower_baud_if_idle()?;
        self.sequence = self.sequence.wrapping_add(1);
        let greeting = self.ask(v2::Request::Hello, Self::try_other_baud, |reply| match reply {
            v2::Reply::Hello(v2::Identity { firmware, board, baud }) => {
                Some((Identity { firmware, board: board.into() }, baud))
            }
            _ => None,
        });
        match greeting {
            Ok((identity, rates)) => {
                self.baud.learn(rates);
                Ok(Some(identity))
            }
            Err(BenchError::Version { agent: backscan_wire::VERSION }) => {
                self.baud.learn(None);
                let is_done = self.exchange(&Request::Hello)? == Reply::Done;
                is_done.then_some(None).ok_or(BenchError::Unexpected)
            }
            Err(error) => Err(error),
        }
    }

    /// Sends a request of version 1 and returns the reply. For a run that is cancelled, that is
    /// [`Reply::Busy`].
    pub(crate) fn exchange(&mut self, request: &Request) -> Result<Reply> {
        self.cancel.poll()?;
        self.sequence = self.sequence.wrapping_add(1);
        self.traffic.round_trips += 1;
        let (mut buffer, sequence) = ([0; frame::MAX_BYTES], self.sequence);
        let bytes = frame::encode(sequence, request, &mut buffer);
        let mut last_heard = Instant::now();
        let (is_run, mut is_busy) = (matches!(request, Request::Run(_)), false);

        while last_heard.elapsed() < self.timing.silence {
            self.send(bytes)?;
            while self.last_sent.elapsed() < self.timing.retry {
                let mut reply = None;
                self.receive(|envelope| {
                    let frame = envelope.open().filter(|frame| frame.sequence == sequence);
                    reply = frame.map(message).or(reply.take());
                })?;
                self.has_answered |= reply.is_some();
                match reply.transpose()? {
                    Some(Reply::Busy) if is_run => (last_heard, is_busy) = (Instant::now(), true),
                    Some(Reply::Refused(refusal)) => return Err(BenchError::Refused(refusal)),
                    Some(reply) => return Ok(reply),
                    None => {}
                }
                if self.cancel.poll()? && is_busy {
                    return Ok(Reply::Busy);
                }
            }
            if last_heard < self.last_sent {
                tracing::debug!(port = ?self.name, sequence, "no reply; retrying");
            }
        }
        Err(self.silent())
    }

    /// Sends a request of version 2 that is no batch, until `pick` finds its reply.
    fn ask<T>(
        &mut self,
        request: v2::Request,
        before_retry: fn(&mut Self) -> Result<()>,
        pick: impl Fn(v2::Reply) -> Option<T>,
    ) -> Result<T> {
        self.cancel.poll()?;
        self.traffic.round_trips += 1;
        let (start, sequence) = (Instant::now(), self.sequence);
        while start.elapsed() < self.timing.silence {
            self.send(request.encode(sequence, &mut [0; frame::MAX_BYTES]))?;
            while self.last_sent.elapsed() < self.timing.retry {
                let mut answer = None;
                self.receive(|envelope| {
                    let frame = v2::Reply::open(envelope).filter(|f| f.sequence == sequence);
                    let picked = frame.and_then(|frame| message(frame).map(&pick).transpose());
                    answer = picked.or(answer.take());
                })?;
                if let Some(answer) = answer {
                    self.has_answered = true;
                    return answer;
                }
                self.cancel.poll()?;
            }
            tracing::debug!(port = ?self.name, sequence, "no reply; retrying");
            before_retry(self)?;
        }
        Err(self.silent())
    }

    fn send(&mut self, bytes: &[u8]) -> Result<()> {
        self.traffic.bytes += bytes.len() as u64;
        let outcome = self.port.write_all(bytes);
        self.last_sent = Instant::now();
        outcome.or_else(|error| if is_transient(&error) { Ok(()) } else { Err(self.lost(error)) })
    }

    /// Reads once, and hands on the frames that have come.
    fn receive(&mut self, mut take: impl FnMut(Envelope)) -> Result<()> {
        let mut bytes = [0; 2048];
        let count = match self.port.read(&mut bytes) {
            Ok(0) => return Err(self.lost(ErrorKind::UnexpectedEof.into())),
            Ok(count) => count,
            Err(error) if is_transient(&error) => 0,
            Err(error) => return Err(self.lost(error)),
        };
        self.received += count;
        self.traffic.bytes += count as u64;
        for &byte in &bytes[..count] {
            self.decoder.push_any(byte).into_iter().for_each(&mut take);
        }
        Ok(())
    }

    fn silent(&self) -> BenchError {
        match self.has_answered {
            true => self.lost(io::Error::other("the agent has stopped answering")),
            false => BenchError::Silent { port: self.name.clone(), bytes: self.received },
        }
    }

    fn lost(&self, cause: io::Error) -> BenchError {
        BenchError::Disconnected { port: self.name.clone(), cause }
    }
}

fn message<M>(frame: Frame<M>) -> Result<M> {
    frame.message.map_err(|unreadable| match unreadable {
        Unreadable::Version(agent) => BenchError::Version { agent },
        Unreadable::Malformed => BenchError::Unexpected,
    })
}

pub(crate) fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::WouldBlock | ErrorKind::Interrupted)
}
