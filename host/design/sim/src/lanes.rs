//! Two- and three-valued simulation of 256 cases at once. Each lane, or bit position, has its own
//! fault or input pattern.

mod rows;

use std::array;
use std::iter::successors;
use std::ops::{self, Not};

use backscan_netlist::Logic;
pub use rows::{Row, Rows};

use crate::Algebra;

/// Four words fill one AVX2 register.
const WORDS: usize = 4;

/// A set of lanes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(align(32))]
pub struct LaneSet([u64; WORDS]);

impl LaneSet {
    /// The number of lanes.
    pub const WIDTH: usize = 64 * WORDS;
    /// No lane.
    pub const NONE: Self = Self([0; WORDS]);
    /// Every lane.
    pub const ALL: Self = Self([u64::MAX; WORDS]);

    /// One lane.
    #[inline]
    pub fn single(lane: usize) -> Self {
        let mut set = Self::NONE;
        set.0[lane / 64] = 1 << (lane % 64);
        set
    }

    /// Lanes `0..count`.
    #[inline]
    pub fn first(count: usize) -> Self {
        Self(array::from_fn(|word| !u64::MAX.unbounded_shl(count.saturating_sub(64 * word) as u32)))
    }

    /// Takes 64 lanes from each call of `word`.
    pub fn from_words(mut word: impl FnMut() -> u64) -> Self {
        Self(array::from_fn(|_| word()))
    }

    /// Whether the lane is in the set.
    #[inline]
    pub fn contains(self, lane: usize) -> bool {
        self.0[lane / 64] >> (lane % 64) & 1 == 1
    }

    /// Lanes `64 * index` and up.
    #[inline]
    pub(crate) fn word(&self, index: usize) -> u64 {
        self.0[index % WORDS]
    }

    /// The lanes in the set, in order.
    #[inline]
    pub fn iter(self) -> impl Iterator<Item = usize> {
        (0..WORDS).flat_map(move |word| {
            let without_lowest = |&rest: &u64| Some(rest & rest.wrapping_sub(1));
            let rests =
                successors(Some(self.0[word]), without_lowest).take_while(|&rest| rest != 0);
            rests.map(move |rest| 64 * word + rest.trailing_zeros() as usize)
        })
    }

    /// The first lane in the set.
    #[inline]
    pub fn lowest(self) -> Option<usize> {
        let word = self.0.iter().position(|&word| word != 0)?;
        Some(64 * word + self.0[word].trailing_zeros() as usize)
    }

    /// The items of a batch, one a lane, that are in these lanes.
    pub fn select<T>(self, batch: &[T]) -> impl Iterator<Item = &T> {
        self.iter().map_while(|lane| batch.get(lane))
    }

    /// How many lanes are in the set.
    pub fn count(self) -> u32 {
        self.0.iter().map(|word| word.count_ones()).sum()
    }
}

impl Not for LaneSet {
    type Output = Self;

    #[inline]
    fn not(self) -> Self {
        Self(self.0.map(Not::not))
    }
}

/// Implements an operator and its assigning form, word by word.
macro_rules! bitwise {
    ($Trait:ident::$method:ident, $Assign:ident::$assign:ident) => {
        impl ops::$Trait for LaneSet {
            type Output = Self;

            #[inline]
            fn $method(self, other: Self) -> Self {
                Self(array::from_fn(|i| ops::$Trait::$method(self.0[i], other.0[i])))
            }
        }

        impl ops::$Assign for LaneSet {
            #[inline]
            fn $assign(&mut self, other: Self) {
                *self = ops::$Trait::$method(*self, other);
            }
        }
    };
}

bitwise!(BitAnd::bitand, BitAndAssign::bitand_assign);
bitwise!(BitOr::bitor, BitOrAssign::bitor_assign);
bitwise!(BitXor::bitxor, BitXorAssign::bitxor_assign);

impl From<bool> for LaneSet {
    #[inline]
    fn from(bit: bool) -> Self {
        Self([u64::from(bit).wrapping_neg(); WORDS])
    }
}

/// A net's value in every lane. A lane in neither set is unknown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lanes {
    ones: LaneSet,
    zeros: LaneSet,
}

impl Lanes {
    /// 1 in these lanes and 0 in the others.
    #[inline]
    pub fn ones_in(lanes: LaneSet) -> Self {
        Self { ones: lanes, zeros: !lanes }
    }

    /// A copy with another value in one lane.
    #[must_use]
    #[inline]
    pub fn with(self, lane: usize, value: Logic) -> Self {
        let lane = LaneSet::single(lane);
        self.joined(!lane, value.into(), lane)
    }

    /// Merges two values: `self` in `lanes`, and `other` in `others`. A lane that is in both sets
    /// is unknown unless the values agree.
    #[inline]
    #[must_use]
    pub fn joined(self, lanes: LaneSet, other: Self, others: LaneSet) -> Self {
        let side = |mine: LaneSet, theirs: LaneSet| {
            (mine | !lanes) & (theirs | !others) & (lanes | others)
        };
        Self { ones: side(self.ones, other.ones), zeros: side(self.zeros, other.zeros) }
    }

    /// The value in one lane.
    #[inline]
    pub fn get(self, lane: usize) -> Logic {
        match (self.ones.contains(lane), self.zeros.contains(lane)) {
            (false, false) => Logic::Unknown,
            (one, _) => one.into(),
        }
    }

    /// The lanes that are not unknown.
    #[inline]
    pub fn known(self) -> LaneSet {
        self.ones | self.zeros
    }

    /// The lanes known to hold `bit`.
    #[inline]
    pub fn equal_to(self, bit: bool) -> LaneSet {
        if bit { self.ones } else { self.zeros }
    }
}

impl From<Logic> for Lanes {
    #[inline]
    fn from(value: Logic) -> Self {
        Self { ones: (value == Logic::One).into(), zeros: (value == Logic::Zero).into() }
    }
}

impl Not for Lanes {
    type Output = Self;

    #[inline]
    fn not(self) -> Self {
        Self { ones: self.zeros, zeros: self.ones }
    }
}

/// Two-valued lanes: a [`LaneSet`] holds those that are 1. Unknown values are drawn from a source.
pub struct TwoValued<F>(pub F);

impl<F: FnMut() -> LaneSet> Algebra for TwoValued<F> {
    type Value = LaneSet;

    #[inline]
    fn constant(&mut self, value: Logic) -> LaneSet {
        value.known().map_or_else(&mut self.0, LaneSet::from)
    }

    #[inline]
    fn and(&mut self, a: LaneSet, b: LaneSet) -> LaneSet {
        a & b
    }

    #[inline]
    fn xor(&mut self, a: LaneSet, b: LaneSet) -> LaneSet {
        a ^ b
    }
}

/// The algebra of [`Lanes`].
pub struct Parallel;

impl Algebra for Parallel {
    type Value = Lanes;

    #[inline]
    fn constant(&mut self, value: Logic) -> Lanes {
        value.into()
    }

    #[inline]
    fn and(&mut self, a: Lanes, b: Lanes) -> Lanes {
        Lanes { ones: a.ones & b.ones, zeros: a.zeros | b.zeros }
    }

    #[inline]
    fn xor(&mut self, a: Lanes, b: Lanes) -> Lanes {
        Lanes {
            ones: (a.ones & b.zeros) | (a.zeros & b.ones),
            zeros: (a.ones & b.ones) | (a.zeros & b.zeros),
        }
    }

    #[inline]
    fn mux(&mut self, select: Lanes, if_zero: Lanes, if_one: Lanes) -> Lanes {
        let side = |zero: LaneSet, one: LaneSet| select.zeros & zero | (select.ones | zero) & one;
        Lanes { ones: side(if_zero.ones, if_one.ones), zeros: side(if_zero.zeros, if_one.zeros) }
    }
}
