//! A set of indices that are taken out in order, however few there are among millions.

/// A bit for each index, and above those a bit for each word that is not zero.
pub(crate) struct Worklist {
    words: Vec<u64>,
    summary: Vec<u64>,
}

impl Worklist {
    /// An empty one, for the indices below `len`.
    pub(crate) fn new(len: usize) -> Self {
        Self { words: vec![0; len / 64 + 1], summary: vec![0; len / 4096 + 1] }
    }

    #[inline(always)]
    pub(crate) fn insert(&mut self, index: usize) {
        self.words[index / 64] |= 1 << (index % 64);
        self.summary[index / 4096] |= 1 << (index / 64 % 64);
    }

    /// Takes out the lowest index. None may be below `from`.
    #[inline(always)]
    pub(crate) fn pop_first(&mut self, from: usize) -> Option<usize> {
        let mut word = from / 64;
        if self.words[word] == 0 {
            let group = (word / 64..self.summary.len()).find(|&group| self.summary[group] != 0)?;
            word = 64 * group + self.summary[group].trailing_zeros() as usize;
        }
        Some(self.remove(word, self.words[word].trailing_zeros()))
    }

    /// Takes out the highest index. None may be above `from`.
    pub(crate) fn pop_last(&mut self, from: usize) -> Option<usize> {
        let group = (0..=from / 4096).rfind(|&group| self.summary[group] != 0)?;
        let word = 64 * group + self.summary[group].ilog2() as usize;
        Some(self.remove(word, self.words[word].ilog2()))
    }

    #[inline(always)]
    fn remove(&mut self, word: usize, bit: u32) -> usize {
        self.words[word] &= !(1 << bit);
        self.summary[word / 64] &= !(u64::from(self.words[word] == 0) << (word % 64));
        64 * word + bit as usize
    }
}

#[cfg(test)]
mod tests {
    use std::iter::successors;

    use super::*;

    #[test]
    fn indices_come_out_in_order_across_words_and_groups() {
        let (indices, mut list) = ([0, 1, 63, 64, 4095, 4096, 9000, 20_479], Worklist::new(20_480));
        indices.into_iter().rev().for_each(|index| list.insert(index));
        assert!(successors(list.pop_first(0), |&last| list.pop_first(last)).eq(indices));
        indices.into_iter().for_each(|index| list.insert(index));
        let falling = successors(list.pop_last(20_480), |&last| list.pop_last(last));
        assert!(falling.eq(indices.into_iter().rev()));
    }
}
