//! The batches in flight. Each has a slot, which holds first its steps and then its reply.
//!
//! The host sends a batch only when it has the reply to the one [`WINDOW`] before. So a new batch
//! may take that one's slot, and every retry still finds its own.

use backscan_wire::Refusal;
use backscan_wire::v2::{Batch, Bytes, Ending, Reply, WINDOW};

#[derive(Default)]
pub(crate) struct Window {
    slots: [Slot; WINDOW],
    /// The sequence number of the batch whose turn it is. `None` before a `Hello`.
    next: Option<u32>,
    was_complete: bool,
}

#[derive(Default)]
struct Slot {
    sequence: u32,
    stage: Stage,
    bytes: Bytes,
}

#[derive(Clone, Copy, Default)]
enum Stage {
    #[default]
    Empty,
    Waiting {
        follows: bool,
        passes: u8,
    },
    Started,
    Done(Ending, u16),
}

impl Window {
    /// Drops all batches, and expects this one next.
    pub(crate) fn restart(&mut self, next: Option<u32>) {
        self.slots.iter_mut().for_each(|slot| slot.stage = Stage::Empty);
        (self.next, self.was_complete) = (next, true);
    }

    pub(crate) fn next(&self) -> Option<u32> {
        self.next
    }

    /// Takes a batch, or the retry of one. Returns what there is to say at once.
    ///
    /// A batch that waits for its turn gets no answer, since the one before may never come.
    pub(crate) fn receive(&mut self, sequence: u32, batch: Option<Batch>) -> Option<Reply<'_>> {
        let Some(next) = self.next else { return Some(Reply::Refused(Refusal::NoHello)) };
        let slot = self.slot(sequence)?;
        let is_known = slot.sequence == sequence && !matches!(slot.stage, Stage::Empty);
        if is_known {
            return slot.reply();
        }
        let is_due = sequence.wrapping_sub(next) < WINDOW as u32;
        let Some(Batch { follows, passes, steps }) = batch.filter(|_| is_due) else {
            return Some(Reply::Refused(Refusal::OutOfOrder));
        };
        (slot.sequence, slot.stage) = (sequence, Stage::Empty);
        slot.bytes.clear();
        if slot.bytes.extend_from_slice(steps).is_err() {
            return Some(Reply::Refused(Refusal::Malformed));
        }
        slot.stage = Stage::Waiting { follows, passes };
        None
    }

    /// Moves the steps of the next batch into `steps`, if it has come. Returns the number of its
    /// passes, or why it is over already.
    pub(crate) fn start(&mut self, steps: &mut Bytes) -> Option<Result<u8, Ending>> {
        let (next, was_complete) = (self.next?, self.was_complete);
        let slot = self.slot(next).filter(|slot| slot.sequence == next)?;
        let Stage::Waiting { follows, passes } = slot.stage else { return None };
        core::mem::swap(steps, &mut slot.bytes);
        slot.bytes.clear();
        slot.stage = Stage::Started;
        Some(if follows && !was_complete { Err(Ending::Skipped) } else { Ok(passes) })
    }

    /// The output of the batch that has been started, if there is one.
    pub(crate) fn output(&mut self) -> Option<&mut Bytes> {
        let slot = self.slot(self.next?)?;
        matches!(slot.stage, Stage::Started).then_some(&mut slot.bytes)
    }

    /// Ends that batch, and returns its sequence number and its reply.
    pub(crate) fn finish(&mut self, ending: Ending, steps: u16) -> Option<(u32, Reply<'_>)> {
        let sequence = self.next?;
        (self.next, self.was_complete) =
            (Some(sequence.wrapping_add(1)), ending == Ending::Complete);
        let slot = self.slot(sequence)?;
        slot.stage = Stage::Done(ending, steps);
        Some((sequence, slot.reply()?))
    }

    fn slot(&mut self, sequence: u32) -> Option<&mut Slot> {
        const { assert!(WINDOW.is_power_of_two(), "sequence numbers wrap") };
        self.slots.get_mut(sequence as usize % WINDOW)
    }
}

impl Slot {
    fn reply(&self) -> Option<Reply<'_>> {
        match self.stage {
            Stage::Empty | Stage::Waiting { .. } => None,
            Stage::Started => Some(Reply::Busy),
            Stage::Done(ending, steps) => Some(Reply::Done { ending, steps, output: &self.bytes }),
        }
    }
}
