//! The wires to the chip.
//!
//! An RP2040 in reset pulls every pin down through 50 to 80 kΩ, and no firmware can prevent it. For
//! a crash to survive the board's restart, the reset line needs a pull-up of 10 kΩ or less.
//!
//! TCK, TMS and TDI belong to the PIO for good, and software drives them through the overrides of
//! their outputs. So one write hands a pin over, with no glitch.

use core::cell::RefCell;
use core::convert::Infallible;

use backscan_agent::Pins;
use backscan_runtime::Line;
use backscan_runtime::Output::{OpenDrain, PushPull};
use embedded_hal::digital::{ErrorType, InputPin, OutputPin};
use rp2040_hal::gpio::OutputOverride::{AlwaysHigh, AlwaysLow, DontInvert};
use rp2040_hal::gpio::bank0::{Gpio2, Gpio3, Gpio4};
use rp2040_hal::gpio::{
    self, DynPullType, FunctionPio0, InOutPin, OutputEnableOverride, Pin, PullDown, PullUp,
};

/// The GPIO numbers of the pins that the PIO uses.
pub(crate) const TCK: u8 = 2;
pub(crate) const TDI: u8 = 4;
pub(crate) const TDO: u8 = 5;

/// The outputs that both the agent and the shifter hold. With their numbers in their types, setting
/// one takes a third of the time.
pub(crate) struct Outputs {
    tck: Pin<Gpio2, FunctionPio0, PullDown>,
    tms: Pin<Gpio3, FunctionPio0, PullDown>,
    tdi: Pin<Gpio4, FunctionPio0, PullDown>,
}

impl Outputs {
    #[inline(always)]
    pub(crate) fn drive(&mut self, line: Line, level: bool) {
        let level = if level { AlwaysHigh } else { AlwaysLow };
        match line {
            Line::Tck => self.tck.set_output_override(level),
            Line::Tms => self.tms.set_output_override(level),
            Line::Tdi => self.tdi.set_output_override(level),
        }
    }

    /// TCK and TDI show the PIO's levels, each until software drives it.
    pub(crate) fn hand_to_pio(&mut self) {
        self.tck.set_output_override(DontInvert);
        self.tdi.set_output_override(DontInvert);
    }
}

struct SharedPin(&'static RefCell<Outputs>, Line);

impl ErrorType for SharedPin {
    type Error = Infallible;
}

impl OutputPin for SharedPin {
    fn set_low(&mut self) -> Result<(), Infallible> {
        self.0.borrow_mut().drive(self.1, false);
        Ok(())
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        self.0.borrow_mut().drive(self.1, true);
        Ok(())
    }
}

pub(crate) fn wire(
    bank: gpio::Pins,
) -> (Pins<impl OutputPin, impl InputPin>, &'static RefCell<Outputs>) {
    let reset = OpenDrain(InOutPin::new(bank.gpio6.into_pull_type::<PullUp>()));
    let mut outputs = Outputs {
        tck: bank.gpio2.into_function(),
        tms: bank.gpio3.into_function(),
        tdi: bank.gpio4.into_function(),
    };
    outputs.drive(Line::Tck, false);
    outputs.drive(Line::Tms, true);
    outputs.drive(Line::Tdi, true);
    outputs.tck.set_output_enable_override(OutputEnableOverride::Enable);
    outputs.tms.set_output_enable_override(OutputEnableOverride::Enable);
    outputs.tdi.set_output_enable_override(OutputEnableOverride::Enable);
    let outputs = cortex_m::singleton!(: RefCell<Outputs> = RefCell::new(outputs));
    let outputs: &_ = outputs.expect("the board starts once");
    let pins = Pins {
        reset,
        tck: PushPull(SharedPin(outputs, Line::Tck)),
        tms: PushPull(SharedPin(outputs, Line::Tms)),
        tdi: PushPull(SharedPin(outputs, Line::Tdi)),
        tdo: bank.gpio5.into_pull_up_input().into_pull_type::<DynPullType>().into_dyn_pin(),
        crash: bank.gpio7.into_pull_down_input().into_pull_type::<DynPullType>().into_dyn_pin(),
    };
    (pins, outputs)
}
