//! TCK by software, in a loop that is much tighter than the agent's, which must suit any pin.

use backscan_agent::Periods;

/// An output of JTAG.
#[derive(Clone, Copy, PartialEq, Eq)]
#[expect(missing_docs, reason = "these are the standard's names")]
pub enum Line {
    Tck,
    Tms,
    Tdi,
}

/// Paces TCK on a Cortex-M0+, M3 or M4.
#[derive(Clone, Copy)]
pub struct Pacer {
    turns: u32,
}

impl Pacer {
    /// For a TCK of at most `kilohertz`, which is at least 1.
    pub fn new(core_hertz: u32, kilohertz: u32) -> Self {
        // On these cores `delay(n)` takes 3 n + 2 cycles at least.
        Self { turns: core_hertz.div_ceil(2000).div_ceil(kilohertz) / 3 }
    }

    /// Makes the periods, and returns what TDO showed.
    #[inline(always)]
    pub fn pulse(
        self,
        Periods { count, mut tms, mut tdi }: Periods,
        mut drive: impl FnMut(Line, bool),
        mut tdo: impl FnMut() -> bool,
    ) -> u32 {
        let mut out = 0;
        for weight in 0..count {
            drive(Line::Tms, tms & 1 == 1);
            drive(Line::Tdi, tdi & 1 == 1);
            (tms, tdi) = (tms >> 1, tdi >> 1);
            cortex_m::asm::delay(self.turns);
            out |= u32::from(tdo()) << weight;
            drive(Line::Tck, true);
            cortex_m::asm::delay(self.turns);
            drive(Line::Tck, false);
        }
        out
    }
}
