//! Jobs in version 2 of the protocol: sends their steps, and puts the replies together.

use std::io::{Read, Write};

use backscan_wire::v2::{self, Bytes, Ending, Ran, Step, Tdo};
use backscan_wire::{End, Tally};

use super::SerialAgent;
use super::pack::{Packed, Part};
use crate::link::{Batch, Done};
use crate::transport::{Job, Levels, Outcome, Wanted, bytes_of};
use crate::{BenchError, Result};

/// What has come of the jobs that were begun.
struct Results<'a> {
    jobs: &'a [Job],
    begun: Vec<Begun>,
    /// How many bytes of the last scan have been shifted.
    shifted: usize,
}

enum Begun {
    Scan(Vec<u8>),
    Run(Ran),
}

impl<P: Read + Write> SerialAgent<P> {
    /// Makes one step, and returns its output.
    pub(super) fn step(&mut self, step: &Step) -> Result<Vec<u8>> {
        let mut steps = Bytes::new();
        v2::put(&mut steps, step).ok_or(BenchError::Unexpected)?;
        match self.link.carry_out(&[Batch { passes: 1, steps }])?.pop() {
            Some(Done { ending: Ending::Complete, output, .. }) => Ok(output),
            Some(Done { ending: Ending::Refused(refusal), .. }) => {
                Err(BenchError::Refused(refusal))
            }
            _ => Err(BenchError::Unexpected),
        }
    }

    pub(super) fn work_in_batches(&mut self, jobs: &[Job]) -> Result<Vec<Outcome>> {
        let mut results = Results { jobs, begun: Vec::new(), shifted: 0 };
        let known_plan = self.plan.take();
        let mut packed = Packed::new(self.link.is_lossy, known_plan.as_ref());
        packed.add_jobs(jobs);
        if results.take(&packed, &self.link.carry_out(&packed.batches)?)? == Ending::Differs
            && let Some((job, Job::Scan(scan))) =
                jobs[..results.begun.len()].iter().enumerate().next_back()
            && 8 * results.shifted < scan.tdi.len()
        {
            let mut rest = Packed::new(self.link.is_lossy, None);
            rest.add_rest(scan, job, results.shifted);
            results.take(&rest, &self.link.carry_out(&rest.batches)?)?;
        }

        self.plan = known_plan;
        let outcomes = jobs.iter().zip(results.begun).map(|pair| match pair {
            (Job::Scan(scan), Begun::Scan(bytes)) => {
                self.link.traffic.add_scan(scan.instruction, scan.tdi.len());
                let mut levels = Levels::from_vec(bytes);
                levels.truncate(scan.tdi.len());
                Ok(Outcome::Shifted(levels))
            }
            (Job::Run(plan), Begun::Run(Ran { tally, polls })) => {
                self.link.traffic.add_run(plan, tally, polls.into());
                self.plan = Some(*plan.clone());
                Ok(Outcome::Ran(tally))
            }
            _ => Err(BenchError::Unexpected),
        });
        outcomes.collect()
    }
}

impl Results<'_> {
    /// Reads the replies to some batches, and returns how the last one ended.
    fn take(&mut self, packed: &Packed, replies: &[Done]) -> Result<Ending> {
        for ((batch, parts), done) in packed.batches.iter().zip(&packed.parts).zip(replies) {
            let all = usize::from(batch.passes) * parts.len();
            let count = match done.ending {
                Ending::Complete if done.steps == all => all,
                Ending::Differs | Ending::Aborted if done.steps < all => done.steps + 1,
                Ending::Refused(refusal) => return Err(BenchError::Refused(refusal)),
                _ => return Err(BenchError::Unexpected),
            };
            let mut output = &done.output[..];
            for (index, (job, part)) in parts.iter().cycle().take(count).enumerate() {
                let ending = if index == done.steps { done.ending } else { Ending::Complete };
                self.take_step(job + index / parts.len(), part, ending, &mut output)
                    .ok_or(BenchError::Unexpected)?;
            }
            if !output.is_empty() {
                return Err(BenchError::Unexpected);
            } else if done.ending != Ending::Complete {
                return Ok(done.ending);
            }
        }
        let is_whole = replies.len() == packed.batches.len();
        is_whole.then_some(Ending::Complete).ok_or(BenchError::Unexpected)
    }

    /// `None` if the output does not fit the step.
    fn take_step(
        &mut self,
        job: usize,
        part: &Part,
        ending: Ending,
        output: &mut &[u8],
    ) -> Option<()> {
        match (part, &self.jobs[job], ending) {
            (Part::Select, _, Ending::Complete) => {}
            (Part::Run, _, Ending::Complete | Ending::Aborted) => {
                let ran @ Ran { tally: Tally { end, .. }, .. } = v2::take(output)?;
                ((end == End::Aborted) == (ending == Ending::Aborted)).then_some(())?;
                self.begun.push(Begun::Run(ran));
            }
            (Part::Shift { bytes, tdo }, Job::Scan(scan), _) => {
                if bytes.start == 0 {
                    self.begun.push(Begun::Scan(match &scan.tdo {
                        Wanted::Only(mask) => vec![0; mask.len().div_ceil(8)],
                        Wanted::Probably(levels) | Wanted::Surely(levels) => bytes_of(levels),
                    }));
                }
                let is_returned = match (tdo, ending) {
                    (Tdo::Drop | Tdo::Expect(_), Ending::Complete) => false,
                    (Tdo::Return, Ending::Complete) | (Tdo::Expect(_), Ending::Differs) => true,
                    (Tdo::Compare(_), Ending::Complete) => v2::take(output)?,
                    _ => return None,
                };
                let Begun::Scan(out) = self.begun.last_mut()? else { return None };
                if is_returned {
                    out[bytes.clone()].copy_from_slice(output.split_off(..bytes.len())?);
                }
                self.shifted = bytes.end;
            }
            _ => return None,
        }
        Some(())
    }
}
