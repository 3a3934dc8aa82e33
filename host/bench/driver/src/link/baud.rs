//! Raises the baud rate, and follows the agent when it falls back.
//!
//! The agent returns to its first rate whenever it has not heard the host for a second. So whatever
//! has gone wrong, a host that goes back to that rate and keeps retrying is heard again.

use std::io::{self, Read, Write};
use std::time::Duration;

use backscan_wire::frame;
use backscan_wire::v2::{BaudRates, FALL_BACK_MS, Reply, Request};

use super::Link;
use crate::Result;

/// The rate at which our boards start.
pub(crate) const START_BAUD: u32 = 115_200;

/// After so long a pause, the agent has fallen back or is about to.
const IDLE: Duration = Duration::from_millis(FALL_BACK_MS as u64 * 4 / 5);

pub(crate) struct Baud<P> {
    set: fn(&mut P, u32) -> io::Result<()>,
    /// The rate that the user has named.
    asked: Option<u32>,
    current: u32,
    /// The agent's first rate, if it can change it.
    start: Option<u32>,
    /// The rate to work at. It is halved whenever it fails.
    target: Option<u32>,
}

impl<P> Baud<P> {
    /// For a port that has been opened at `asked`, or else at [`START_BAUD`].
    pub(crate) fn new(asked: Option<u32>, set: fn(&mut P, u32) -> io::Result<()>) -> Self {
        Self { set, asked, current: asked.unwrap_or(START_BAUD), start: None, target: None }
    }

    /// The rate in use, if the agent's link has one that can change.
    pub(crate) fn current(&self) -> Option<u32> {
        self.start.map(|_| self.current)
    }

    pub(super) fn learn(&mut self, rates: Option<BaudRates>) {
        self.start = rates.map(|rates| rates.start);
        self.target = rates.map(|rates| self.target.or(self.asked).unwrap_or(rates.preferred));
    }

    /// The rate to go back to, while the current one is raised.
    fn fallback(&self) -> Option<u32> {
        self.start.filter(|&start| start != self.current)
    }

    /// Less than twice the first rate is not worth another failure.
    fn halve_target(&mut self) {
        let half = self.target.map(|target| target / 2);
        self.target = half.filter(|&half| Some(half / 2) >= self.start).or(self.start);
    }
}

impl<P: Read + Write> Link<P> {
    /// Brings both ends to the target rate, or to the best one below it.
    pub(super) fn raise_baud(&mut self) -> Result<()> {
        self.lower_baud_if_idle()?;
        while let Some(target) = self.baud.target.filter(|&target| target > self.baud.current) {
            let is_changed =
                |reply: Reply| if let Reply::Baud(is) = reply { Some(is) } else { None };
            let current = self.baud.current;
            if self.ask(Request::SetBaud(target), Self::lower_baud, is_changed)? {
                if self.set_baud(target).is_ok() {
                    tracing::debug!(port = ?self.name, target, "raised the baud rate");
                    break;
                }
                self.set_baud(current)?;
            }
            tracing::warn!("{} cannot work at {target} baud", self.name);
            self.baud.halve_target();
        }
        Ok(())
    }

    /// Gives up a raised rate at which the agent is not heard.
    pub(super) fn give_up_baud(&mut self) -> Result<()> {
        if self.baud.fallback().is_some() {
            tracing::warn!(
                "no answer on {} at {} baud; slowing down",
                self.name,
                self.baud.current
            );
            self.baud.halve_target();
        }
        self.lower_baud()
    }

    pub(super) fn lower_baud_if_idle(&mut self) -> Result<()> {
        if self.last_sent.elapsed() > IDLE { self.lower_baud() } else { Ok(()) }
    }

    /// An agent that is not yet known may listen at the user's rate, or at that of our boards.
    pub(super) fn try_other_baud(&mut self) -> Result<()> {
        match (self.has_answered, self.baud.asked) {
            (false, Some(asked)) if asked != self.baud.current => self.set_baud(asked),
            (false, Some(asked)) if asked != START_BAUD => self.set_baud(START_BAUD),
            _ => self.lower_baud(),
        }
    }

    fn lower_baud(&mut self) -> Result<()> {
        self.baud.fallback().map_or(Ok(()), |start| self.set_baud(start))
    }

    fn set_baud(&mut self, baud: u32) -> Result<()> {
        self.baud.current = baud;
        (self.baud.set)(&mut self.port, baud).map_err(|error| self.lost(error))
    }
}

/// Spares the next program the wait for the agent to fall back.
impl<P: Write> Drop for Link<P> {
    fn drop(&mut self) {
        if let Some(start) = self.baud.fallback() {
            let mut buffer = [0; frame::MAX_BYTES];
            let _ = self.port.write_all(Request::SetBaud(start).encode(self.sequence, &mut buffer));
        }
    }
}
