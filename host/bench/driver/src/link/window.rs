//! Keeps several batches in flight, so that the agent works while the link carries the next ones.
//!
//! A batch is sent again only when the agent has said that it lacks it. Otherwise long retries could
//! pile up before a slow agent faster than it reads them.

use std::io::{Read, Write};
use std::time::{Duration, Instant};

use backscan_wire::v2::{self, Bytes, Ending, Reply, Request, WINDOW};
use backscan_wire::{Refusal, frame};

use super::{Link, message};
use crate::{BenchError, Result};

/// How often to ask after a batch that the agent is busy with: twice before its baud rate would
/// fall back.
const BUSY_RETRY: Duration = Duration::from_millis(v2::FALL_BACK_MS as u64 * 2 / 5);
/// So many retries in a row are lost by chance once in 100 times, on a link that loses a frame in three.
const RETRIES_AT_RAISED_BAUD: u32 = 4;

/// Steps for the agent, and how often to make them.
#[derive(Clone, Default)]
pub(crate) struct Batch {
    pub(crate) passes: u8,
    pub(crate) steps: Bytes,
}

/// The reply to a batch.
#[derive(Clone)]
pub(crate) struct Done {
    pub(crate) ending: Ending,
    pub(crate) steps: usize,
    pub(crate) output: Vec<u8>,
}

/// The batches of one call. Those from `oldest` up to the end of `replies` are in flight.
struct Flight<'a> {
    batches: &'a [Batch],
    first_sequence: u32,
    replies: Vec<Option<Done>>,
    oldest: usize,
    /// What is known of the oldest batch: whether the agent has it, when it was last heard of, and
    /// the retries since.
    is_busy: bool,
    last_heard: Instant,
    retries: u32,
    is_cut_short: bool,
    /// The batches that have been asked after, and those of them that the agent lacks.
    asked: Vec<usize>,
    missing: Vec<usize>,
}

impl<P: Read + Write> Link<P> {
    /// Has the agent carry out batches, up to the first that is not complete. Returns their replies.
    pub(crate) fn carry_out(&mut self, batches: &[Batch]) -> Result<Vec<Done>> {
        self.cancel.poll()?;
        self.raise_baud()?;
        // A full window keeps the link and the agent busy, so only the last reply is waited for.
        self.traffic.round_trips += u64::from(!batches.is_empty());
        let mut flight = Flight::new(batches, self.sequence.wrapping_add(1));
        let mut was_cancelled = false;
        loop {
            while flight.may_send_more() {
                self.sequence = self.sequence.wrapping_add(1);
                self.request(self.sequence, flight.request(flight.replies.len()))?;
                flight.replies.push(None);
            }
            if flight.oldest == flight.replies.len() {
                let replies = flight.replies.into_iter().flatten();
                return Ok(replies.take_while(|done| done.ending != Ending::Skipped).collect());
            }
            let mut outcome = Ok(());
            self.receive(|envelope| {
                if outcome.is_ok() {
                    outcome = Reply::open(envelope).map_or(Ok(()), |frame| flight.note(frame));
                }
            })?;
            outcome?;
            for index in std::mem::take(&mut flight.missing) {
                self.is_lossy |= flight.retries > 1;
                self.request(flight.sequence(index), flight.request(index))?;
            }

            let is_abortable = self.cancel.poll()? && flight.is_busy;
            let is_urgent = is_abortable && !std::mem::replace(&mut was_cancelled, true);
            let patience = match flight.is_busy && flight.retries == 0 && !is_abortable {
                true => (3 * self.timing.retry).min(BUSY_RETRY).max(self.timing.retry),
                false => self.timing.retry,
            };
            if is_urgent || self.last_sent.max(flight.last_heard).elapsed() >= patience {
                self.retry(&mut flight, if is_abortable { Request::Abort } else { Request::Ask })?;
            }
        }
    }

    fn retry(&mut self, flight: &mut Flight, if_busy: Request) -> Result<()> {
        if flight.last_heard.elapsed() >= self.timing.silence {
            return Err(self.silent());
        }
        flight.retries += 1;
        if flight.retries == RETRIES_AT_RAISED_BAUD {
            self.give_up_baud()?;
        }
        if flight.is_busy {
            return self.request(flight.sequence(flight.oldest), if_busy);
        }
        tracing::debug!(port = ?self.name, self.sequence, "no reply; retrying");
        // An agent that is merely slow answers the first retry, so the others can wait for a second.
        let count = if flight.retries == 1 { 1 } else { WINDOW };
        let unanswered =
            (flight.oldest..flight.replies.len()).filter(|&i| flight.replies[i].is_none());
        flight.asked = unanswered.take(count).collect();
        flight
            .asked
            .iter()
            .try_for_each(|&index| self.request(flight.sequence(index), Request::Ask))
    }

    fn request(&mut self, sequence: u32, request: Request) -> Result<()> {
        self.send(request.encode(sequence, &mut [0; frame::MAX_BYTES]))
    }
}

impl<'a> Flight<'a> {
    fn new(batches: &'a [Batch], first_sequence: u32) -> Self {
        Self {
            batches,
            first_sequence,
            replies: Vec::new(),
            oldest: 0,
            is_busy: false,
            last_heard: Instant::now(),
            retries: 0,
            is_cut_short: false,
            asked: Vec::new(),
            missing: Vec::new(),
        }
    }

    fn may_send_more(&self) -> bool {
        !self.is_cut_short && self.replies.len() < self.batches.len().min(self.oldest + WINDOW)
    }

    fn sequence(&self, index: usize) -> u32 {
        self.first_sequence.wrapping_add(index as u32)
    }

    fn request(&self, index: usize) -> Request<'a> {
        let Batch { passes, steps } = &self.batches[index];
        Request::Batch(v2::Batch { follows: index > 0, passes: *passes, steps })
    }

    fn note(&mut self, frame: frame::Frame<Reply>) -> Result<()> {
        let index = frame.sequence.wrapping_sub(self.first_sequence) as usize;
        let Some(unanswered @ None) = self.replies.get_mut(index) else { return Ok(()) };
        match message(frame) {
            Ok(Reply::Done { ending, steps, output }) => {
                *unanswered = Some(Done { ending, steps: steps.into(), output: output.into() });
                self.is_cut_short |= ending != Ending::Complete;
            }
            Ok(Reply::Busy) => {}
            Ok(Reply::Refused(Refusal::OutOfOrder)) => {
                self.missing.extend(self.asked.extract_if(.., |asked| *asked == index));
                return Ok(());
            }
            Ok(Reply::Refused(refusal)) => return Err(BenchError::Refused(refusal)),
            // The board has been changed for an older one, which must be greeted anew.
            Err(BenchError::Version { agent: backscan_wire::VERSION }) => {
                return Err(BenchError::Refused(Refusal::NoHello));
            }
            Ok(Reply::Hello(_) | Reply::Baud(_)) => return Err(BenchError::Unexpected),
            Err(error) => return Err(error),
        }
        if index == self.oldest {
            self.oldest += self.replies[index..].iter().take_while(|done| done.is_some()).count();
            (self.is_busy, self.last_heard, self.retries) =
                (self.oldest == index, Instant::now(), 0);
        }
        Ok(())
    }
}
