//! The IDCODE that a user gives to a chip.

use std::str::FromStr;

/// A value that IEEE 1149.1 allows in the IDCODE register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Idcode(u32);

impl Idcode {
    /// The 32 bits.
    pub fn bits(self) -> u32 {
        self.0
    }
}

impl FromStr for Idcode {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let digits = text.strip_prefix("0x").map(|digits| u32::from_str_radix(digits, 16));
        match digits {
            Some(Ok(bits)) if bits & 1 == 0 => {
                Err("bit 0 must be 1, which tells an IDCODE from a bypass register")
            }
            Some(Ok(bits)) if bits >> 1 & 0x7f == 0x7f => {
                Err("bits 7 to 1 must not all be 1, which no manufacturer's code is")
            }
            Some(Ok(bits)) => Ok(Self(bits)),
            _ => Err("expected 32 bits in hexadecimal, such as 0x1234567f"),
        }
    }
}
