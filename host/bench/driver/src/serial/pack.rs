//! Turns jobs into as few bytes of steps as it can. Pure functions.

use std::ops::Range;

use backscan_wire::v2::{self, BATCH_BYTES, Bytes, ECHO_BYTES, Ran, Step, Tdi, Tdo};
use backscan_wire::{CHUNK_BYTES, RunPlan, Word, frame};

use crate::link::Batch;
use crate::transport::{Job, Scan, Wanted, bytes_of};

/// A stretch of a scan that needs no bytes on the link saves nothing if it is shorter than the two
/// steps that it adds.
const MIN_STRETCH_BYTES: usize = 12;

/// What a step means for its job.
#[derive(Clone)]
pub(super) enum Part {
    Select,
    Shift { bytes: Range<usize>, tdo: Tdo },
    Run,
}

/// Batches, and what each of their steps is for.
pub(super) struct Packed<'a> {
    pub(super) batches: Vec<Batch>,
    /// For each batch and each of its steps, the job that the step belongs to in the first pass.
    pub(super) parts: Vec<Vec<(usize, Part)>>,
    /// The most bytes of steps, and of output, in a batch.
    room: usize,
    /// The most output of the last batch.
    output: usize,
    register: Option<(Word, u32)>,
    plan: Option<&'a RunPlan>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    Bytes,
    Zeros,
    Echo,
}

impl<'a> Packed<'a> {
    /// `plan` is that of the agent's last run.
    pub(super) fn new(is_lossy: bool, plan: Option<&'a RunPlan>) -> Self {
        // Few long frames come through a lossy link.
        let room = if is_lossy { BATCH_BYTES / 2 } else { BATCH_BYTES };
        Self { batches: Vec::new(), parts: Vec::new(), room, output: 0, register: None, plan }
    }

    pub(super) fn add_jobs(&mut self, jobs: &'a [Job]) {
        let mut index = 0;
        while let Some(job) = jobs.get(index) {
            index += match job {
                Job::Run(plan) => {
                    let is_known = self.plan.replace(plan) == Some(plan);
                    let step = if is_known { Step::Rerun } else { Step::Run(*plan.clone()) };
                    self.add(&step, index, Part::Run);
                    1
                }
                Job::Scan(scan) => {
                    let alike = jobs[index..].iter().take_while(|&other| other == job);
                    self.add_scans(scan, index, alike.take(u8::MAX.into()).count())
                }
            };
        }
    }

    /// Adds the rest of a scan that the agent has left open after `done` bytes.
    pub(super) fn add_rest(&mut self, scan: &Scan, job: usize, done: usize) {
        let tdo = match &scan.tdo {
            Wanted::Surely(levels) => Wanted::Probably(levels.clone()),
            other => other.clone(),
        };
        self.add_shifts(&Scan { tdo, ..scan.clone() }, job, done);
    }

    /// Adds up to `count` scans that are alike, and returns how many.
    fn add_scans(&mut self, scan: &Scan, job: usize, count: usize) -> usize {
        let (instruction, length) = (scan.instruction, scan.tdi.len() as u32);
        let select = Step::Select { instruction, length };
        if count > 1 && matches!(scan.tdo, Wanted::Surely(_)) {
            let mut alone = Self { room: self.room, ..Self::new(false, None) };
            alone.add(&select, job, Part::Select);
            alone.add_shifts(scan, job, 0);
            // A batch of its own costs about as much as three more steps.
            if let ([batch], [parts]) = (&alone.batches[..], &alone.parts[..])
                && (count - 1) * (parts.len() - 1) > 3
            {
                self.batches.push(Batch { passes: count as u8, steps: batch.steps.clone() });
                self.parts.push(parts.clone());
                self.register = Some((instruction, length));
                return count;
            }
        }
        if self.register.replace((instruction, length)) != Some((instruction, length)) {
            self.add(&select, job, Part::Select);
        }
        self.add_shifts(scan, job, 0);
        1
    }

    fn add_shifts(&mut self, scan: &Scan, job: usize, from: usize) {
        let (tdi, levels) = (bytes_of(&scan.tdi), bytes_of(scan.tdo.levels()));
        let sources = sources(&tdi, matches!(scan.tdo, Wanted::Surely(_)).then_some(&levels));
        let unwanted = match scan.tdo {
            Wanted::Only(_) => long_stretches(levels.iter().map(|&mask| mask == 0)),
            _ => vec![false; tdi.len()],
        };
        let kinds = Vec::from_iter(sources.into_iter().zip(unwanted).skip(from));
        let mut start = from;
        for chunk in kinds.chunk_by(PartialEq::eq).flat_map(|alike| alike.chunks(CHUNK_BYTES)) {
            let (bytes, (source, is_unwanted)) = (start..start + chunk.len(), chunk[0]);
            start = bytes.end;
            let sum = || frame::checksum(&levels[bytes.clone()]);
            let tdo = match scan.tdo {
                Wanted::Only(_) if is_unwanted => Tdo::Drop,
                Wanted::Only(_) => Tdo::Return,
                Wanted::Probably(_) => Tdo::Compare(sum()),
                Wanted::Surely(_) => Tdo::Expect(sum()),
            };
            let tdi = match source {
                Source::Bytes => Tdi::Bytes(&tdi[bytes.clone()]),
                Source::Zeros => Tdi::Zeros(chunk.len() as u8),
                Source::Echo => Tdi::Echo(chunk.len() as u8),
            };
            self.add(&Step::Shift(tdi, tdo), job, Part::Shift { bytes, tdo });
        }
    }

    fn add(&mut self, step: &Step, job: usize, part: Part) {
        // What a step that ends the batch puts out needs no room beside that of later steps.
        let (lasting, last) = match &part {
            Part::Select | Part::Shift { tdo: Tdo::Drop, .. } => (0, 0),
            Part::Shift { bytes, tdo: Tdo::Expect(_) } => (0, bytes.len()),
            Part::Shift { bytes, tdo } => (bytes.len() + usize::from(*tdo != Tdo::Return), 0),
            Part::Run => (Ran::MAX_BYTES, 0),
        };
        let mut encoded = Bytes::new();
        v2::put(&mut encoded, step).expect("the driver's longest plan fits a batch");
        let has_room = |batch: &Batch| {
            batch.passes == 1
                && batch.steps.len() + encoded.len() <= self.room
                && self.output + lasting <= self.room
                && self.output + last <= BATCH_BYTES
        };
        if !self.batches.last().is_some_and(has_room) {
            self.batches.push(Batch { passes: 1, steps: Bytes::new() });
            self.parts.push(Vec::new());
            self.output = 0;
        }
        let last = self.batches.len() - 1;
        self.batches[last].steps.extend(encoded);
        self.parts[last].push((job, part));
        self.output += lasting;
    }
}

/// Where the agent gets each byte for TDI. It may echo only what is checked to be `expected`.
fn sources(tdi: &[u8], expected: Option<&Vec<u8>>) -> Vec<Source> {
    let zeros = long_stretches(tdi.iter().map(|&byte| byte == 0));
    let earlier = |index: usize| expected?.get(index.checked_sub(ECHO_BYTES)?);
    let echoes = long_stretches(tdi.iter().enumerate().map(|(i, byte)| earlier(i) == Some(byte)));
    let source = |kind| match kind {
        (true, _) => Source::Zeros,
        (false, true) => Source::Echo,
        (false, false) => Source::Bytes,
    };
    zeros.into_iter().zip(echoes).map(source).collect()
}

/// Keeps only those flags that stand in a stretch worth a step of its own, or make up the whole.
fn long_stretches(flags: impl Iterator<Item = bool>) -> Vec<bool> {
    let mut flags = Vec::from_iter(flags);
    let shortest = MIN_STRETCH_BYTES.min(flags.len());
    let stretches = flags.chunk_by_mut(PartialEq::eq);
    stretches.filter(|stretch| stretch.len() < shortest).for_each(|stretch| stretch.fill(false));
    flags
}
