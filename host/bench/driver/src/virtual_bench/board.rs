//! The virtual debug board: the agent's pins and clock, wired to a virtual chip.

use std::cell::RefCell;
use std::convert::Infallible;

use backscan_agent::{Agent, Clock, Pins};
use embedded_hal::delay::DelayNs;
use embedded_hal::digital::{ErrorType, InputPin, OutputPin};

use super::ChipPins;

/// One of the board's connections to the chip. `F` drives or senses it.
pub(crate) struct Wire<'w, C, F>(&'w RefCell<C>, F);

pub(crate) type Drive<C> = fn(&mut C, bool);
pub(crate) type Sense<C> = fn(&C) -> bool;

pub(crate) type VirtualAgent<'w, C> =
    Agent<Wire<'w, C, Drive<C>>, Wire<'w, C, Sense<C>>, Wire<'w, C, ()>>;

/// The real agent, on a board whose pins are those of `chip`.
pub(crate) fn agent<C: ChipPins>(chip: &RefCell<C>) -> VirtualAgent<'_, C> {
    let pins = Pins::<Wire<C, Drive<C>>, Wire<C, Sense<C>>> {
        tck: Wire(chip, C::set_tck),
        tms: Wire(chip, C::set_tms),
        tdi: Wire(chip, C::set_tdi),
        tdo: Wire(chip, C::tdo),
        reset: Wire(chip, C::set_reset_pin),
        crash: Wire(chip, C::crash_pin),
    };
    Agent::new(pins, Wire(chip, ()))
}

impl<C, F> ErrorType for Wire<'_, C, F> {
    type Error = Infallible;
}

impl<C> OutputPin for Wire<'_, C, Drive<C>> {
    fn set_low(&mut self) -> Result<(), Infallible> {
        self.1(&mut self.0.borrow_mut(), false);
        Ok(())
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        self.1(&mut self.0.borrow_mut(), true);
        Ok(())
    }
}

impl<C> InputPin for Wire<'_, C, Sense<C>> {
    fn is_high(&mut self) -> Result<bool, Infallible> {
        Ok(self.1(&self.0.borrow()))
    }

    fn is_low(&mut self) -> Result<bool, Infallible> {
        self.is_high().map(|is_high| !is_high)
    }
}

/// Simulated pins need no time to settle.
impl<C> DelayNs for Wire<'_, C, ()> {
    fn delay_ns(&mut self, _: u32) {}
}

impl<C: ChipPins> Clock for Wire<'_, C, ()> {
    fn now_ms(&mut self) -> u32 {
        self.0.borrow().now_ms()
    }
}
