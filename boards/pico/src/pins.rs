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
use backscan_runtime::Output::{OpenDrain, PushPull};
use embedded_hal::digital::{ErrorType, InputPin, OutputPin};
use rp2040_hal::gpio::OutputOverride::{AlwaysHigh, AlwaysLow, DontInvert};
use rp2040_hal::gpio::{
    self, DynPinId, DynPullType, FunctionPio0, InOutPin, OutputEnableOverride, Pin, PullDown,
    PullUp,
};

/// The GPIO numbers of the pins that the PIO uses.
pub(crate) const TCK: u8 = 2;
pub(crate) const TDI: u8 = 4;
pub(crate) const TDO: u8 = 5;

type PioPin = Pin<DynPinId, FunctionPio0, PullDown>;

/// An output that both the agent and the shifter hold.
#[derive(Clone, Copy)]
pub(crate) struct SharedPin(&'static RefCell<PioPin>);

impl SharedPin {
    /// Shows the PIO's level, until software sets one.
    pub(crate) fn hand_to_pio(self) {
        self.0.borrow_mut().set_output_override(DontInvert);
    }
}

impl ErrorType for SharedPin {
    type Error = Infallible;
}

impl OutputPin for SharedPin {
    fn set_low(&mut self) -> Result<(), Infallible> {
        self.0.borrow_mut().set_output_override(AlwaysLow);
        Ok(())
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        self.0.borrow_mut().set_output_override(AlwaysHigh);
        Ok(())
    }
}

/// Also returns TCK and TDI, for the shifter.
pub(crate) fn wire(bank: gpio::Pins) -> (Pins<impl OutputPin, impl InputPin>, [SharedPin; 2]) {
    let reset = OpenDrain(InOutPin::new(bank.gpio6.into_pull_type::<PullUp>()));
    let outputs = [
        (bank.gpio2.into_function().into_dyn_pin(), AlwaysLow),
        (bank.gpio3.into_function().into_dyn_pin(), AlwaysHigh),
        (bank.gpio4.into_function().into_dyn_pin(), AlwaysHigh),
    ];
    let outputs = outputs.map(|(mut pin, level): (PioPin, _)| {
        pin.set_output_override(level);
        pin.set_output_enable_override(OutputEnableOverride::Enable);
        RefCell::new(pin)
    });
    let outputs: &_ =
        cortex_m::singleton!(: [RefCell<PioPin>; 3] = outputs).expect("the board starts once");
    let [tck, tms, tdi] = outputs.each_ref().map(SharedPin);
    let pins = Pins {
        reset,
        tck: PushPull(tck),
        tms: PushPull(tms),
        tdi: PushPull(tdi),
        tdo: bank.gpio5.into_pull_up_input().into_pull_type::<DynPullType>().into_dyn_pin(),
        crash: bank.gpio7.into_pull_down_input().into_pull_type::<DynPullType>().into_dyn_pin(),
    };
    (pins, [tck, tdi])
}
