//! The cubes of some candidates, and how they are split and joined.

use std::ops::Range;

use backscan_sim::Row;

const NONE: u32 = u32::MAX;

/// Cubes, sorted by the candidates that own them. The first row of each holds the control flops.
pub(super) struct Cubes {
    /// The rows of one cube.
    width: usize,
    rows: Vec<Row>,
    /// Each cube's owner, and the values that the control flops were given on one way to it.
    origins: Vec<(usize, Row)>,
}

impl Cubes {
    pub(super) fn new(width: usize) -> Self {
        Self { width, rows: Vec::new(), origins: Vec::new() }
    }

    pub(super) fn width(&self) -> usize {
        self.width
    }

    pub(super) fn len(&self) -> usize {
        self.origins.len()
    }

    pub(super) fn clear(&mut self) {
        self.truncate(0);
    }

    pub(super) fn rows(&self, cube: usize) -> &[Row] {
        &self.rows[cube * self.width..][..self.width]
    }

    pub(super) fn rows_mut(&mut self, cube: usize) -> &mut [Row] {
        &mut self.rows[cube * self.width..][..self.width]
    }

    pub(super) fn owner(&self, cube: usize) -> usize {
        self.origins[cube].0
    }

    pub(super) fn guess(&self, cube: usize) -> Row {
        self.origins[cube].1
    }

    pub(super) fn first_guess(&self) -> Option<Row> {
        self.origins.first().map(|&(_, guess)| guess)
    }

    /// Makes each cube's guess its present control flops. Later splits fill in the unknown ones.
    pub(super) fn start_guesses(&mut self) {
        let firsts = self.rows.iter().step_by(self.width);
        self.origins.iter_mut().zip(firsts).for_each(|((_, guess), &first)| *guess = first);
    }

    pub(super) fn extend_unknown(&mut self, origins: impl Iterator<Item = (usize, Row)>) {
        self.origins.extend(origins);
        self.rows.resize(self.len() * self.width, Row::default());
    }

    pub(super) fn by_owner(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        self.by_owner_in(0..self.len())
    }

    pub(super) fn by_owner_in(
        &self,
        cubes: Range<usize>,
    ) -> impl Iterator<Item = (usize, Range<usize>)> {
        let mut end = cubes.start;
        self.origins[cubes].chunk_by(|a, b| a.0 == b.0).map(move |owned| {
            end += owned.len();
            (owned[0].0, end - owned.len()..end)
        })
    }

    /// The smallest cube that holds all.
    pub(super) fn joined(&self) -> Vec<Row> {
        let mut joined = self.rows(0).to_vec();
        self.rows.chunks(self.width).for_each(|cube| join(&mut joined, cube));
        joined
    }

    fn truncate(&mut self, len: usize) {
        self.origins.truncate(len);
        self.rows.truncate(len * self.width);
    }
}

fn join(cube: &mut [Row], other: &[Row]) {
    for (row, other) in cube.iter_mut().zip(other) {
        *row = Row { ones: row.ones & other.ones, zeros: row.zeros & other.zeros };
    }
}

/// Keeps its table from one call to the next.
#[derive(Default)]
pub(super) struct Splitter {
    /// The cube for each value of the control flops, by linear probing. It is half empty at least.
    table: Vec<u32>,
}

impl Splitter {
    /// Adds to `to` at most `most` cubes that cover some of `from`, and returns on how many control flops
    /// they are split. `controls` runs from the number in the last cycle to the highest.
    pub(super) fn split(
        &mut self,
        (from, cubes): (&Cubes, Range<usize>),
        controls: Range<usize>,
        most: usize,
        to: &mut Cubes,
    ) -> usize {
        let firsts = || cubes.clone().map(|cube| from.rows[cube * from.width]);
        let (mut open, mut common) = (0, Row { ones: u64::MAX, zeros: u64::MAX });
        for row in firsts() {
            open |= !(row.ones | row.zeros);
            join(std::slice::from_mut(&mut common), &[row]);
        }
        let parts = |count: usize| match open & lowest_bits(count) {
            0 => cubes.len(),
            _ => firsts().map(|row| 1 << unknown(row, count).count_ones().min(20)).sum(),
        };
        let without_last =
            |bits: u64, count| (bits & lowest_bits(count)).checked_ilog2().unwrap_or(0) as usize;

        // Giving up a flop loses what the trace has told of it. So further flops get only half the
        // room, and those that have it may overrun it until their parts have been joined.
        let (mut count, mut needed) = (controls.start, parts(controls.start));
        while count > 0 && needed > 4 * most {
            count = without_last(open, count);
            needed = parts(count);
        }
        while count < controls.end && needed <= most / 2 {
            match if open >> count & 1 == 0 { needed } else { parts(count + 1) } {
                more if more <= most / 2 => (count, needed) = (count + 1, more),
                _ => break,
            }
        }
        let first = to.len();
        loop {
            self.table.clear();
            self.table.resize((2 * needed).next_power_of_two(), NONE);
            cubes.clone().for_each(|cube| self.add_parts((from, cube), count, to));
            if to.len() - first <= most {
                return count;
            }
            to.truncate(first);
            count = without_last(unknown(common, count), count);
        }
    }

    /// The slot for the cube of `to` with these values of the control flops.
    #[inline]
    fn slot(&mut self, ones: u64, mask: u64, to: &Cubes) -> &mut u32 {
        // A multiplicative hash, with the constant 2^64 over the golden ratio.
        let mut at = ((ones & mask).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 44) as usize;
        let is_other = |cube: u32| (to.rows[cube as usize * to.width].ones ^ ones) & mask != 0;
        loop {
            at &= self.table.len() - 1;
            if self.table[at] == NONE || !is_other(self.table[at]) {
                return &mut self.table[at];
            }
            at += 1;
        }
    }

    #[inline]
    fn add_parts(&mut self, (from, cube): (&Cubes, usize), controls: usize, to: &mut Cubes) {
        let (rows, (owner, guess)) = (from.rows(cube), from.origins[cube]);
        let (unknown, unguessed) = (unknown(rows[0], controls), !(guess.ones | guess.zeros));
        let mut ones = unknown;
        loop {
            let given = |row: Row, to: u64| Row {
                ones: row.ones | ones & to,
                zeros: row.zeros | unknown & !ones & to,
            };
            let first = given(rows[0], u64::MAX);
            let slot = self.slot(first.ones, lowest_bits(controls), to);
            if *slot == NONE {
                *slot = to.len() as u32;
                to.origins.push((owner, given(guess, unguessed)));
                to.rows.push(first);
                rows[1..].iter().for_each(|&row| to.rows.push(row));
            } else {
                let alike = to.rows_mut(*slot as usize);
                join(alike, &[first]);
                join(&mut alike[1..], &rows[1..]);
            }
            let Some(fewer) = ones.checked_sub(1) else { return };
            ones = fewer & unknown;
        }
    }
}

/// Those of the first so many bits of a row that are unknown.
fn unknown(row: Row, count: usize) -> u64 {
    !(row.ones | row.zeros) & lowest_bits(count)
}

fn lowest_bits(count: usize) -> u64 {
    !u64::MAX.unbounded_shl(count as u32)
}

#[cfg(test)]
mod tests {
    use backscan_oracle::seeded;
    use proptest::prelude::*;

    use super::*;

    const BITS: usize = 7;

    fn holds(cube: &[Row], [first, second]: [u64; 2]) -> bool {
        cube.iter().zip([first, second]).all(|(row, bits)| row.ones & !bits | row.zeros & bits == 0)
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn few_enough_parts_hold_every_state_of_the_cubes(
            cubes in prop::collection::vec(any::<[[u64; 2]; 2]>(), 1..12),
            (before, most) in (0..=BITS, 1..40_usize),
        ) {
            let (mut from, mut to) = (Cubes::new(2), Cubes::new(2));
            from.extend_unknown(cubes.iter().map(|_| (0, Row::default())));
            for (row, ([known, ones], bits)) in from.rows.iter_mut().zip(cubes.concat().into_iter().zip([BITS, 2].repeat(12))) {
                let known = known & lowest_bits(bits);
                *row = Row { ones: known & ones, zeros: known & !ones };
            }
            let count = Splitter::default().split((&from, 0..from.len()), before..BITS, most, &mut to);

            prop_assert!(to.len() <= most);
            prop_assert!((0..to.len()).all(|cube| unknown(to.rows(cube)[0], count) == 0));
            for state in (0..4 << BITS).map(|number| [number / 4, number % 4]) {
                let has_it = |cubes: &Cubes| (0..cubes.len()).any(|cube| holds(cubes.rows(cube), state));
                prop_assert!(has_it(&to) || !has_it(&from));
            }
        }
    }
}
