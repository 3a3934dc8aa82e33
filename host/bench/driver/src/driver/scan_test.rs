//! A scan test: loads a state into a stopped scan block, clocks once, and reads the response.

use backscan_chip::{Response, ScanTest, Snapshot};
use backscan_wire::Refusal;

use super::{Bench, RETRIES};
use crate::{BenchError, Result};

impl Bench<'_> {
    /// A test loads all that it depends on, so after a mishap it is simply made again.
    pub(super) fn apply_scan_test(&mut self, test: &ScanTest) -> Result<Response> {
        let mut retries = 0..RETRIES;
        loop {
            match self.try_scan_test(test) {
                Err(BenchError::Refused(Refusal::NoHello)) if retries.next().is_some() => {
                    self.handshake()?
                }
                Err(BenchError::Garbled) if retries.next().is_some() => {}
                outcome => return outcome,
            }
        }
    }

    fn try_scan_test(&mut self, test: &ScanTest) -> Result<Response> {
        if !self.status()?.is_stopped() {
            self.halt()?;
        }
        self.load(&test.state)?;
        let Snapshot { state, inputs, .. } = self.step()?;
        Ok(Response { state, inputs })
    }
}
