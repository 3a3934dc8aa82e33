//! An agent at the other end of a serial port.

mod batches;
mod pack;

use std::io::{self, Read, Write};
use std::time::Duration;

use backscan_core::Cancel;
use backscan_wire::v2::{self, Step};
use backscan_wire::{CHUNK_BYTES, Reply, Request, RunPlan, Scan, Tally, Word, frame};
use bitvec::prelude::BitSlice;
use serialport::SerialPort;

use crate::link::{Baud, Identity, Link, START_BAUD, Timing};
use crate::transport::{self, CancelWatch, Job, Levels, Outcome, bytes_of};
use crate::{BenchError, Result, Traffic, Transport, traffic};

/// Well below the time between retries, so that retries and cancellations are on time.
const READ_TIMEOUT: Duration = Duration::from_millis(20);
/// The time allowed for a reply beside that on the wire: for USB, the scheduler and the scan.
const TURNAROUND: Duration = Duration::from_millis(100);
/// Long enough for a board to restart.
const SILENCE: Duration = Duration::from_secs(5);

/// The host's end of the link to an agent.
pub struct SerialAgent<P: Write = Box<dyn SerialPort>> {
    link: Link<P>,
    /// `None` for an agent of version 1, which gets one plain request at a time.
    identity: Option<Identity>,
    /// The plan that the agent remembers.
    plan: Option<RunPlan>,
    real_kilohertz: Option<u32>,
}

impl SerialAgent {
    /// Opens a port for this program alone. DTR is left as it is, since some boards reset on it.
    ///
    /// Without a `baud`, an agent that can change its rate gets the one that it prefers.
    pub fn open(port: &str, baud: impl Into<Option<u32>>) -> Result<Self> {
        let asked = baud.into();
        let first = asked.unwrap_or(START_BAUD);
        let builder = serialport::new(port, first).timeout(READ_TIMEOUT).preserve_dtr_on_open();
        let opened = builder.open().map_err(|error| open_error(port, &error))?;
        let bits_there_and_back = 10 * frame::MAX_BYTES as u32;
        let slowest = first.clamp(1, START_BAUD);
        let retry = TURNAROUND + Duration::from_secs(1) * bits_there_and_back / slowest;
        let timing = Timing { retry, silence: SILENCE.max(4 * retry) };
        let baud =
            Baud::new(asked, |port: &mut Box<dyn SerialPort>, baud| Ok(port.set_baud_rate(baud)?));
        Ok(Self::over(Link::new(opened, port, timing, baud)))
    }
}

fn open_error(port: &str, error: &serialport::Error) -> BenchError {
    let help = match error.kind() {
        serialport::ErrorKind::Io(io::ErrorKind::NotFound) => {
            "plug the board in and check the port's name, or start `backscan virtual` and use the port that it prints"
        }
        serialport::ErrorKind::Io(io::ErrorKind::PermissionDenied) => {
            "join the group that owns the port (usually `dialout`) and log in again, or add a udev rule"
        }
        serialport::ErrorKind::NoDevice => "close the other program that uses this port",
        _ => "check that this is a serial port, and that it supports the baud rate",
    };
    BenchError::Device { what: format!("cannot open port {port}"), cause: error.to_string(), help }
}

impl<P: Read + Write> SerialAgent<P> {
    pub(crate) fn over(link: Link<P>) -> Self {
        Self { link, identity: None, plan: None, real_kilohertz: None }
    }

    fn command(&mut self, request: &Request) -> Result<()> {
        (self.link.exchange(request)? == Reply::Done).then_some(()).ok_or(BenchError::Unexpected)
    }

    fn work_alone(&mut self, job: Job) -> Result<Outcome> {
        Outcome::last(self.work_in_batches(&[job])?)
    }
}

impl<P: Read + Write> Transport for SerialAgent<P> {
    fn watch(&mut self, cancel: &Cancel) {
        self.link.cancel = CancelWatch::new(cancel);
    }

    fn connect(&mut self) -> Result<()> {
        (self.identity, self.plan, self.real_kilohertz) = (self.link.greet()?, None, None);
        Ok(())
    }

    fn identify(&mut self) -> Result<String> {
        let agent = |[major, minor, patch]: [u8; 3], protocol| {
            format!("agent {major}.{minor}.{patch}, protocol {protocol}")
        };
        let Some(Identity { firmware, board }) = &self.identity else {
            return match self.link.exchange(&Request::Identify)? {
                Reply::Firmware(firmware) => Ok(agent(firmware, backscan_wire::VERSION)),
                _ => Err(BenchError::Unexpected),
            };
        };
        let mut parts = vec![agent(*firmware, v2::VERSION)];
        parts.extend((!board.is_empty()).then(|| format!("on {board}")));
        // A rate is named only once a batch has come through at it.
        self.link.carry_out(&[Default::default()])?;
        parts.extend(self.link.baud.current().map(|baud| format!("at {baud} baud")));
        Ok(parts.join(", "))
    }

    fn set_tck(&mut self, kilohertz: u32) -> Result<()> {
        if !self.has_batches() {
            return self.command(&Request::SetTck { kilohertz });
        }
        let output = self.step(&Step::SetTck(kilohertz))?;
        self.real_kilohertz = v2::take(&mut &output[..]).ok_or(BenchError::Unexpected)?;
        Ok(())
    }

    fn real_kilohertz(&self) -> Option<u32> {
        self.real_kilohertz
    }

    fn reset_tap(&mut self) -> Result<()> {
        self.link.traffic.add_tap_reset();
        match self.has_batches() {
            true => self.step(&Step::ResetTap).map(drop),
            false => self.command(&Request::ResetTap),
        }
    }

    fn scan(&mut self, instruction: Word, data: &BitSlice<u8>) -> Result<Levels> {
        if self.has_batches() {
            let scan = transport::Scan::plain(instruction, data.to_bitvec());
            return self.work_alone(Job::Scan(scan))?.levels();
        }
        self.link.traffic.add_scan(instruction, data.len());
        let (length, mut out) = (data.len() as u32, Vec::new());
        for chunk in bytes_of(data).chunks(CHUNK_BYTES) {
            let (offset, data) = (8 * out.len() as u32, chunk.iter().copied().collect());
            match self.link.exchange(&Request::Scan(Scan { instruction, length, offset, data }))? {
                Reply::Shifted(shifted) if shifted.len() == chunk.len() => out.extend(shifted),
                _ => return Err(BenchError::Unexpected),
            }
        }
        let mut levels = Levels::from_vec(out);
        levels.truncate(data.len());
        Ok(levels)
    }

    fn run(&mut self, plan: &RunPlan) -> Result<Tally> {
        if self.has_batches() {
            return self.work_alone(Job::Run(plan.clone().into()))?.tally();
        }
        let reply = match self.link.exchange(&Request::Run(plan.clone()))? {
            Reply::Busy => self.link.exchange(&Request::Abort)?,
            reply => reply,
        };
        let Reply::Ran(tally) = reply else { return Err(BenchError::Unexpected) };
        // Version 1 does not tell of its polls. There is at least one in each trial.
        self.link.traffic.add_run(plan, tally, traffic::trials(tally));
        Ok(tally)
    }

    fn work(&mut self, jobs: &[Job]) -> Result<Vec<Outcome>> {
        if self.has_batches() {
            self.work_in_batches(jobs)
        } else {
            transport::one_by_one(self, jobs)
        }
    }

    fn has_batches(&self) -> bool {
        self.identity.is_some()
    }

    fn traffic(&self) -> Option<Traffic> {
        Some(self.link.traffic)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Made up, since the tests may run as root, to whom no port is closed.
    #[test]
    fn a_port_that_may_not_be_opened_names_the_group() {
        let denied = io::Error::from(io::ErrorKind::PermissionDenied).into();
        assert!(open_error("ttyACM0", &denied).to_string().contains("`dialout`"));
    }
}
