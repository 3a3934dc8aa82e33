//! Turns lanes into rows and back, so that single lanes can be compared, copied and moved.

use super::{LaneSet, Lanes, WORDS};
use crate::vector::vectorised;

/// Up to 64 values of one lane, the first in the lowest bit. One in neither word is unknown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Row {
    /// The values that are 1.
    pub ones: u64,
    /// Those that are 0.
    pub zeros: u64,
}

impl Row {
    /// The values in a row.
    pub const WIDTH: usize = 64;
}

/// The same values as [`Row::WIDTH`] [`Lanes`], lane by lane.
#[derive(Clone)]
pub struct Rows {
    /// Lane `64 * j + i` is word `j` of entry `i`.
    ones: [LaneSet; Row::WIDTH],
    zeros: [LaneSet; Row::WIDTH],
}

impl Rows {
    /// All unknown.
    pub const UNKNOWN: Self =
        Self { ones: [LaneSet::NONE; Row::WIDTH], zeros: [LaneSet::NONE; Row::WIDTH] };

    /// Takes in these values. Any that are missing are unknown.
    #[inline]
    pub fn fill(&mut self, values: impl IntoIterator<Item = Lanes>) {
        let mut values = values.into_iter().fuse();
        for (ones, zeros) in self.ones.iter_mut().zip(&mut self.zeros) {
            (*ones, *zeros) =
                values.next().map_or((LaneSet::NONE, LaneSet::NONE), |v| (v.ones, v.zeros));
        }
        self.transpose();
    }

    /// Gives out the values, and leaves the rows undefined.
    #[inline]
    pub fn drain(&mut self) -> impl Iterator<Item = Lanes> {
        self.transpose();
        self.ones.iter().zip(&self.zeros).map(|(&ones, &zeros)| Lanes { ones, zeros })
    }

    /// The row of one lane.
    #[inline]
    pub fn get(&self, lane: usize) -> Row {
        let (entry, word) = (lane % 64, lane / 64);
        Row { ones: self.ones[entry].0[word], zeros: self.zeros[entry].0[word] }
    }

    /// Changes the row of one lane.
    #[inline]
    pub fn set(&mut self, lane: usize, row: Row) {
        let (entry, word) = (lane % 64, lane / 64);
        (self.ones[entry].0[word], self.zeros[entry].0[word]) = (row.ones, row.zeros);
    }

    fn transpose(&mut self) {
        vectorised(
            #[inline(always)]
            || {
                for squares in [&mut self.ones, &mut self.zeros] {
                    swap_blocks::<32>(squares);
                    swap_blocks::<16>(squares);
                    swap_blocks::<8>(squares);
                    swap_blocks::<4>(squares);
                    swap_blocks::<2>(squares);
                    swap_blocks::<1>(squares);
                }
            },
        );
    }
}

/// In each square of 64 by 64 bits, swaps the blocks of this size that lie across the diagonals.
#[inline(always)]
fn swap_blocks<const SIZE: usize>(squares: &mut [LaneSet; 64]) {
    let low_halves = u64::MAX / ((1 << SIZE) + 1);
    for pair in squares.chunks_exact_mut(2 * SIZE) {
        let (uppers, lowers) = pair.split_at_mut(SIZE);
        for (upper, lower) in uppers.iter_mut().zip(lowers) {
            for word in 0..WORDS {
                let differing = ((upper.0[word] >> SIZE) ^ lower.0[word]) & low_halves;
                upper.0[word] ^= differing << SIZE;
                lower.0[word] ^= differing;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use backscan_netlist::Logic;
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    #[test]
    fn a_row_holds_the_values_of_its_lane() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let mut random = || LaneSet::from_words(|| rng.random());
        let mut value = || Lanes::ones_in(random()).joined(random(), Logic::One.into(), random());
        let (values, mut rows) = (Vec::from_iter((0..61).map(|_| value())), Rows::UNKNOWN);
        rows.fill(values.iter().copied());
        for lane in 0..LaneSet::WIDTH {
            let those = |bit: Logic| {
                let equal = values.iter().enumerate().filter(|(_, value)| value.get(lane) == bit);
                equal.map(|(index, _)| 1 << index).sum()
            };
            assert_eq!(rows.get(lane), Row { ones: those(Logic::One), zeros: those(Logic::Zero) });
        }
        assert!(rows.drain().take(values.len()).eq(values));
    }
}
