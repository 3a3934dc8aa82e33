//! The agent takes one type for all its outputs, and a HAL has a type for each kind.

use embedded_hal::digital::{ErrorType, OutputPin};

/// An output of either kind.
pub enum Output<P, D> {
    /// Drives both levels.
    PushPull(P),
    /// Drives low only, so that others can share the line.
    OpenDrain(D),
}

impl<P: ErrorType, D> ErrorType for Output<P, D> {
    type Error = P::Error;
}

impl<P: OutputPin, D: OutputPin<Error = P::Error>> OutputPin for Output<P, D> {
    fn set_low(&mut self) -> Result<(), Self::Error> {
        match self {
            Self::PushPull(pin) => pin.set_low(),
            Self::OpenDrain(pin) => pin.set_low(),
        }
    }

    fn set_high(&mut self) -> Result<(), Self::Error> {
        match self {
            Self::PushPull(pin) => pin.set_high(),
            Self::OpenDrain(pin) => pin.set_high(),
        }
    }
}
