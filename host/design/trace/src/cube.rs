//! A vector of bits, some of them unknown.

use std::fmt;
use std::marker::PhantomData;
use std::str::FromStr;

use backscan_netlist::Logic;
use index_vec::Idx;

/// Bits indexed by `I`, each 0, 1 or unknown; equally, the set of all vectors that agree with the
/// known ones. As text it is a string of `0`, `1` and `x`, index 0 first.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Cube<I> {
    len: usize,
    words: Vec<Word>,
    index: PhantomData<I>,
}

/// `ones` is a subset of `known`, so that equal cubes have equal words.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Word {
    known: u64,
    ones: u64,
}

impl<I: Idx> Cube<I> {
    /// A cube that says nothing, and so holds every vector.
    pub fn unknown(len: usize) -> Self {
        Self { len, words: vec![Word::default(); len.div_ceil(64)], index: PhantomData }
    }

    /// A cube that knows just these bits.
    pub fn from_literals(len: usize, literals: impl IntoIterator<Item = (I, bool)>) -> Self {
        let mut cube = Self::unknown(len);
        literals.into_iter().for_each(|(index, bit)| cube.set(index, bit));
        cube
    }

    /// The number of bits, known or not.
    pub fn width(&self) -> usize {
        self.len
    }

    /// One bit.
    #[inline]
    pub fn get(&self, index: I) -> Logic {
        let (word, bit) = self.locate(index);
        match self.words[word] {
            Word { known, .. } if known & bit == 0 => Logic::Unknown,
            Word { ones, .. } => (ones & bit != 0).into(),
        }
    }

    /// Changes one bit.
    #[inline]
    pub fn set(&mut self, index: I, value: impl Into<Logic>) {
        let (word, bit) = self.locate(index);
        let (Word { known, ones }, value) = (&mut self.words[word], value.into());
        *known = *known & !bit | if value == Logic::Unknown { 0 } else { bit };
        *ones = *ones & !bit | if value == Logic::One { bit } else { 0 };
    }

    /// Every bit, in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Logic> + '_ {
        (0..self.len).map(|index| self.get(I::from_usize(index)))
    }

    /// The known bits, in order.
    pub fn literals(&self) -> impl Iterator<Item = (I, bool)> + '_ {
        self.words.iter().enumerate().flat_map(|(word, &Word { known, ones })| {
            bits_of(known).map(move |bit| (I::from_usize(64 * word + bit), ones >> bit & 1 == 1))
        })
    }

    /// The indices at which it differs from another; all if there is no other.
    pub(crate) fn differences<'a>(&'a self, other: Option<&'a Self>) -> impl Iterator<Item = I> {
        let words = self.words.iter().enumerate().flat_map(move |(word, a)| {
            let b = other.map(|other| other.words[word]);
            let differing = b.map_or(u64::MAX, |b| (a.known ^ b.known) | (a.ones ^ b.ones));
            bits_of(differing).map(move |bit| 64 * word + bit)
        });
        words.take_while(|&index| index < self.len).map(I::from_usize)
    }

    /// Whether no bit is known.
    pub fn is_unknown(&self) -> bool {
        self.words.iter().all(|word| word.known == 0)
    }

    /// Whether some vector is in both cubes.
    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        self.pairs(other).all(|(a, b)| (a.ones ^ b.ones) & a.known & b.known == 0)
    }

    /// Whether every vector of `other` is in this cube.
    #[inline]
    pub fn contains(&self, other: &Self) -> bool {
        self.pairs(other).all(|(a, b)| a.known & (!b.known | (a.ones ^ b.ones)) == 0)
    }

    /// Whether every bit is known.
    pub fn is_full(&self) -> bool {
        self.words.iter().map(|word| word.known.count_ones() as usize).sum::<usize>() == self.len
    }

    /// The vectors in both cubes, if there are any.
    pub fn meet(&self, other: &Self) -> Option<Self> {
        let both =
            |(a, b): (&Word, &Word)| Word { known: a.known | b.known, ones: a.ones | b.ones };
        let words = || self.pairs(other).map(both).collect();
        self.meets(other).then(|| Self { len: self.len, words: words(), index: PhantomData })
    }

    /// The smallest cube that holds both: the bits on which they agree.
    #[must_use]
    pub fn join(&self, other: &Self) -> Self {
        let words = self.pairs(other).map(|(a, b)| {
            let known = a.known & b.known & !(a.ones ^ b.ones);
            Word { known, ones: a.ones & known }
        });
        Self { len: self.len, words: words.collect(), index: PhantomData }
    }

    #[inline]
    fn locate(&self, index: I) -> (usize, u64) {
        debug_assert!(index.index() < self.len);
        (index.index() / 64, 1 << (index.index() % 64))
    }

    #[inline]
    fn pairs<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = (&'a Word, &'a Word)> {
        debug_assert_eq!(self.len, other.len);
        self.words.iter().zip(&other.words)
    }
}

/// The positions of a word's ones, the lowest first.
#[inline]
fn bits_of(word: u64) -> impl Iterator<Item = usize> {
    let rests = std::iter::successors(Some(word), |&rest| Some(rest & rest.wrapping_sub(1)));
    rests.take_while(|&rest| rest != 0).map(|rest| rest.trailing_zeros() as usize)
}

impl<I: Idx, B: Into<Logic>> FromIterator<B> for Cube<I> {
    fn from_iter<T: IntoIterator<Item = B>>(bits: T) -> Self {
        let (bits, mut cube, mut word) = (bits.into_iter(), Self::unknown(0), Word::default());
        cube.words.reserve_exact(bits.size_hint().0.div_ceil(64));
        for bit in bits.map(Into::into) {
            word.known |= u64::from(bit != Logic::Unknown) << (cube.len % 64);
            word.ones |= u64::from(bit == Logic::One) << (cube.len % 64);
            cube.len += 1;
            if cube.len % 64 == 0 {
                cube.words.push(std::mem::take(&mut word));
            }
        }
        cube.words.extend((cube.len % 64 != 0).then_some(word));
        cube
    }
}

/// A text that holds more than `0`, `1` and `x`.
#[derive(Debug, thiserror::Error)]
#[error("{0:?} is not 0, 1 or x")]
pub struct BadCube(char);

impl<I: Idx> FromStr for Cube<I> {
    type Err = BadCube;

    fn from_str(text: &str) -> Result<Self, BadCube> {
        text.chars().map(|c| Logic::from_char(c).ok_or(BadCube(c))).collect()
    }
}

impl<I: Idx> fmt::Display for Cube<I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.iter().try_for_each(|bit| f.write_str(bit.as_str()))
    }
}

impl<I: Idx> fmt::Debug for Cube<I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{self}\"")
    }
}

#[cfg(test)]
mod tests {
    use crate::State;

    /// The vectors in a cube of three bits, by enumeration.
    fn members(text: &str) -> Vec<u8> {
        let agrees = |vector: u8, (i, c): (usize, u8)| c == b'x' || c - b'0' == vector >> i & 1;
        (0..8).filter(|&v| text.bytes().enumerate().all(|bit| agrees(v, bit))).collect()
    }

    #[test]
    fn operations_match_those_on_sets_across_a_word_boundary() {
        let digit = |n: usize| ['0', '1', 'x'][n % 3];
        let texts: Vec<String> =
            (0..27).map(|n| [n, n / 3, n / 9].map(digit).iter().collect()).collect();
        let cube = |text: &str| format!("{}{text}", "1".repeat(62)).parse::<State>().unwrap();
        for a in &texts {
            assert_eq!(&cube(a).to_string()[62..], a);
            for b in &texts {
                let (in_a, in_b) = (members(a), members(b));
                assert_eq!(cube(a).meets(&cube(b)), in_b.iter().any(|v| in_a.contains(v)));
                let common: Vec<u8> = in_a.iter().copied().filter(|v| in_b.contains(v)).collect();
                let meet = cube(a).meet(&cube(b)).map(|meet| members(&meet.to_string()[62..]));
                assert_eq!(meet.unwrap_or_default(), common);
                assert_eq!(cube(a).is_full(), in_a.len() == 1);
                assert_eq!(cube(a).contains(&cube(b)), in_b.iter().all(|v| in_a.contains(v)));

                let holds_both =
                    |c: &&String| in_a.iter().chain(&in_b).all(|v| members(c).contains(v));
                let smallest = texts.iter().filter(holds_both).min_by_key(|c| members(c).len());
                assert_eq!(cube(a).join(&cube(b)), cube(smallest.unwrap()));
            }
        }
    }
}
