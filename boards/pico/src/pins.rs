//! The wires to the chip.
//!
//! An RP2040 in reset pulls every pin down through 50 to 80 kΩ, and no firmware can prevent it. For
//! a crash to survive the board's restart, the reset line needs a pull-up of 10 kΩ or less.

use backscan_agent::Pins;
use backscan_runtime::Output::{OpenDrain, PushPull};
use embedded_hal::digital::PinState::{High, Low};
use embedded_hal::digital::{InputPin, OutputPin};
use rp2040_hal::gpio::{self, DynPullType, InOutPin, PullUp};

pub(crate) fn wire(bank: gpio::Pins) -> Pins<impl OutputPin, impl InputPin> {
    Pins {
        reset: OpenDrain(InOutPin::new(bank.gpio6.into_pull_type::<PullUp>())),
        tck: PushPull(bank.gpio2.into_push_pull_output_in_state(Low).into_dyn_pin()),
        tms: PushPull(bank.gpio3.into_push_pull_output_in_state(High).into_dyn_pin()),
        tdi: PushPull(bank.gpio4.into_push_pull_output_in_state(High).into_dyn_pin()),
        tdo: bank.gpio5.into_pull_up_input().into_pull_type::<DynPullType>().into_dyn_pin(),
        crash: bank.gpio7.into_pull_down_input().into_pull_type::<DynPullType>().into_dyn_pin(),
    }
}
