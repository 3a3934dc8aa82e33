//! The operations that evaluating a circuit needs.

use std::ops::Not;

use backscan_netlist::Logic;

/// A domain of Boolean values.
pub trait Algebra {
    /// What a net carries.
    type Value: Copy + Not<Output = Self::Value>;

    /// A fixed value or, for [`Logic::Unknown`], one that depends on nothing else.
    fn constant(&mut self, value: Logic) -> Self::Value;

    /// Both.
    fn and(&mut self, a: Self::Value, b: Self::Value) -> Self::Value;

    /// One but not both.
    fn xor(&mut self, a: Self::Value, b: Self::Value) -> Self::Value;

    /// Either.
    #[inline]
    fn or(&mut self, a: Self::Value, b: Self::Value) -> Self::Value {
        !self.and(!a, !b)
    }
}

/// One three-valued bit a net.
pub struct Scalar;

impl Algebra for Scalar {
    type Value = Logic;

    #[inline]
    fn constant(&mut self, value: Logic) -> Logic {
        value
    }

    #[inline]
    fn and(&mut self, a: Logic, b: Logic) -> Logic {
        a & b
    }

    #[inline]
    fn xor(&mut self, a: Logic, b: Logic) -> Logic {
        a ^ b
    }
}
