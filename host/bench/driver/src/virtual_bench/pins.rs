//! All that a virtual bench sees of a simulated chip.

/// A simulated chip, seen from its pins.
pub trait ChipPins {
    /// Drives TCK.
    fn set_tck(&mut self, level: bool);

    /// Drives TMS.
    fn set_tms(&mut self, level: bool);

    /// Drives TDI.
    fn set_tdi(&mut self, level: bool);

    /// The level of TDO.
    fn tdo(&self) -> bool;

    /// Pulses TRST. That disarms the debug block, and a chip that is stopped stays so.
    fn reset_tap(&mut self);

    /// Drives the reset pin, which is active low.
    fn set_reset_pin(&mut self, level: bool);

    /// The level of the agent's crash pin.
    fn crash_pin(&self) -> bool;

    /// The virtual time, by which the agent counts its time-outs. May wrap.
    fn now_ms(&self) -> u32;

    /// The times that the chip has been run from reset.
    fn runs(&self) -> u64;

    /// The rising edges of TCK so far.
    fn tck_periods(&self) -> u64;
}
