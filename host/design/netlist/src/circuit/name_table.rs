//! Interned strings.
//!
//! With millions of names, a look-up costs what it waits for memory. So a slot holds a part of the
//! hash beside the id: a new name touches one cache line, and growing reads no string. A small table
//! of recent names stays in the cache, and answers most look-ups, since a netlist uses a net near
//! where it last did.

use std::hash::{BuildHasher, Hasher};

use foldhash::quality::RandomState;

/// The recent names take 256 KB, which fits a second-level cache.
const RECENT: usize = 1 << 15;

/// Interned strings, with ids from 0 in the order in which they came.
#[derive(Clone, Debug, Default)]
pub(crate) struct NameTable {
    text: String,
    /// Where each name ends in `text`.
    ends: Vec<usize>,
    /// Linear probing. The length is 0 or a power of two, and a quarter at least is empty.
    slots: Vec<Slot>,
    /// The last slot used, by the low bits of its hash. Empty while `slots` is no larger.
    recent: Vec<Slot>,
    hasher: RandomState,
}

#[derive(Clone, Copy, Debug)]
struct Slot {
    hash: u32,
    id: u32,
}

const EMPTY: Slot = Slot { hash: 0, id: u32::MAX };

impl NameTable {
    pub(crate) fn with_capacity(names: usize) -> Self {
        Self { slots: vec![EMPTY; (names * 4 / 3 + 1).next_power_of_two()], ..Self::default() }
    }

    pub(crate) fn intern(&mut self, name: &str) -> u32 {
        let hash = self.hash(name);
        let recent = hash as usize % RECENT;
        if let Some(&slot) = self.recent.get(recent).filter(|&&slot| self.holds(slot, hash, name)) {
            return slot.id;
        }
        if 4 * (self.ends.len() + 1) > 3 * self.slots.len() {
            self.grow();
        }
        let at = probe(&self.slots, hash, |slot| self.holds(slot, hash, name));
        if self.slots[at].id == EMPTY.id {
            self.slots[at] = Slot { hash, id: self.ends.len() as u32 };
            self.text.push_str(name);
            self.ends.push(self.text.len());
        }
        if let Some(slot) = self.recent.get_mut(recent) {
            *slot = self.slots[at];
        }
        self.slots[at].id
    }

    pub(crate) fn find(&self, name: &str) -> Option<u32> {
        let hash = (!self.slots.is_empty()).then(|| self.hash(name))?;
        let at = probe(&self.slots, hash, |slot| self.holds(slot, hash, name));
        Some(self.slots[at].id).filter(|&id| id != EMPTY.id)
    }

    #[inline]
    pub(crate) fn get(&self, id: u32) -> &str {
        let Some(&end) = self.ends.get(id as usize) else { return "" };
        &self.text[id.checked_sub(1).map_or(0, |before| self.ends[before as usize])..end]
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.ends.len() as u32).map(|id| self.get(id))
    }

    fn hash(&self, name: &str) -> u32 {
        let mut hasher = self.hasher.build_hasher();
        hasher.write(name.as_bytes());
        hasher.finish() as u32
    }

    #[inline]
    fn holds(&self, slot: Slot, hash: u32, name: &str) -> bool {
        slot.hash == hash && slot.id != EMPTY.id && self.get(slot.id) == name
    }

    fn grow(&mut self) {
        let mut slots = vec![EMPTY; (2 * self.slots.len()).max(8)];
        for &slot in self.slots.iter().filter(|slot| slot.id != EMPTY.id) {
            let at = probe(&slots, slot.hash, |_| false);
            slots[at] = slot;
        }
        if slots.len() > RECENT {
            self.recent.resize(RECENT, EMPTY);
        }
        self.slots = slots;
    }
}

/// The first slot for a hash that is empty or is the one sought.
#[inline]
fn probe(slots: &[Slot], hash: u32, is_sought: impl Fn(Slot) -> bool) -> usize {
    let mask = slots.len() - 1;
    let mut at = hash as usize & mask;
    while slots[at].id != EMPTY.id && !is_sought(slots[at]) {
        at = (at + 1) & mask;
    }
    at
}

#[cfg(test)]
mod tests {
    use indexmap::IndexSet;
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    #[test]
    fn it_numbers_names_as_an_index_set_does() {
        let (mut table, mut plain) = (NameTable::default(), IndexSet::new());
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        for step in 0..300_000 {
            let name = "n".repeat(step % 2) + &"_".repeat(rng.random_range(0..2));
            let name =
                if step < 9 { name } else { name + &rng.random_range(0..step / 4).to_string() };
            assert_eq!(table.find(&name), plain.get_index_of(&name).map(|id| id as u32));
            assert_eq!(table.intern(&name) as usize, plain.insert_full(name).0);
        }
        assert!(plain.len() > 2 * RECENT);
        assert!(table.iter().eq(&plain));
    }
}
