//! Leaves the block disarmed, so that a breakpoint cannot freeze the design once the host is gone.
//!
//! A stop is latched, so a crash that the chip holds stays. Test-Logic-Reset would not do: older
//! blocks stay armed in it, and some chips must never see it.

use std::time::Duration;

use backscan_chip::Bit;
use backscan_core::Cancel;

use super::Bench;
use crate::Result;

impl Bench<'_> {
    fn disarm(&mut self) -> Result<()> {
        let Some(control) = self.chain.chip.register_with(Bit::Arm) else { return Ok(()) };
        // The first reading gets only the time to wind down, in case the link is what has failed.
        self.chain.transport.watch(&Cancel::after(Some(Duration::ZERO)));
        if self.status()?.armed == Some(false) {
            return Ok(());
        }
        self.chain.transport.watch(&Cancel::default());
        // `arm` takes some cycles to fall. What shares its register must match no sooner meanwhile.
        self.chain.write(control, |bit| {
            matches!(bit, Bit::Fixed(true) | Bit::UseCycle | Bit::StopCycle(_) | Bit::Mask(_))
        })
    }
}

impl Drop for Bench<'_> {
    fn drop(&mut self) {
        if self.is_identified
            && !std::thread::panicking()
            && let Err(error) = self.disarm()
        {
            tracing::info!(%error, "the debug block may still be armed");
        }
        if let Some(counted) = self.traffic() {
            tracing::info!(?counted, "left the bench");
        }
    }
}
