//! Injected faults. A patch is one action of a fault, applied at one flop, net or operand.

use foldhash::HashMap;
use index_vec::Idx;

use crate::Algebra;
use crate::kind::Effect;

/// The bits of the filter for each patched point. So few others then share one that they cost little.
const FILTER_BITS: usize = 64;

/// The patches, as a linked list for each point. Most points have none, and cost one bit test.
pub(crate) struct Patches<I, V> {
    /// A bit for each patched point, modulo the length, which is a power of two. It grows with the
    /// patches and not with the circuit, since a large one is patched anew for each batch of faults.
    filter: Vec<u64>,
    first: HashMap<I, u32>,
    patches: Vec<(I, Patch<V>, Option<u32>)>,
}

#[derive(Clone, Copy)]
pub(crate) struct Patch<V> {
    pub(crate) selector: V,
    pub(crate) effect: Effect,
    pub(crate) trigger: Trigger,
}

/// When a selected patch acts.
#[derive(Clone, Copy)]
pub(crate) enum Trigger {
    Always,
    Free,
    /// When this entry of [`Conditions::armed`] is 1.
    Armed(u32),
    /// When this entry of [`Conditions::partners`] is 1.
    Partner(u32),
}

/// Whether each fault's condition holds in one cycle. A missing entry means free activation.
#[derive(Clone)]
pub(crate) struct Conditions<V> {
    /// Conditions on the previous cycle, for transition faults.
    pub(crate) armed: Vec<V>,
    /// Conditions on the other net, for bridges.
    pub(crate) partners: Vec<V>,
}

impl<V> Default for Conditions<V> {
    fn default() -> Self {
        Self { armed: Vec::new(), partners: Vec::new() }
    }
}

impl<I: Idx, V: Copy + std::ops::Not<Output = V>> Patches<I, V> {
    pub(crate) fn new() -> Self {
        Self { filter: Vec::new(), first: HashMap::default(), patches: Vec::new() }
    }

    pub(crate) fn add(&mut self, point: I, patch: Patch<V>) {
        let next = self.first.insert(point, self.patches.len() as u32);
        self.patches.push((point, patch, next));
        let mut new = self.patches.len() - 1;
        if self.first.len() * FILTER_BITS > 64 * self.filter.len() {
            (self.filter, new) = (vec![0; (4 * self.filter.len()).max(64)], 0);
        }
        for &(point, ..) in &self.patches[new..] {
            let word = (point.index() / 64) & (self.filter.len() - 1);
            self.filter[word] |= 1 << (point.index() % 64);
        }
    }

    /// Every patch, with its point.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (I, Patch<V>)> {
        self.patches.iter().map(|&(point, patch, _)| (point, patch))
    }

    /// The points that have a patch, in no particular order.
    pub(crate) fn points(&self) -> impl Iterator<Item = I> {
        self.first.keys().copied()
    }

    #[inline(always)]
    pub(crate) fn apply(
        &self,
        algebra: &mut impl Algebra<Value = V>,
        conditions: &Conditions<V>,
        point: I,
        mut value: V,
    ) -> V {
        let word = self.filter.get((point.index() / 64) & self.filter.len().wrapping_sub(1));
        if word.is_none_or(|word| word >> (point.index() % 64) & 1 == 0) {
            return value;
        }
        let mut at = self.first.get(&point).copied();
        while let Some(&(_, Patch { mut selector, effect, trigger }, next)) =
            at.map(|at| &self.patches[at as usize])
        {
            let condition = match trigger {
                Trigger::Always => None,
                Trigger::Free => Some(None),
                Trigger::Armed(condition) => Some(conditions.armed.get(condition as usize)),
                Trigger::Partner(condition) => Some(conditions.partners.get(condition as usize)),
            };
            if let Some(condition) = condition {
                let holds = condition.copied().unwrap_or_else(|| algebra.free_activation());
                selector = algebra.and(selector, holds);
            }
            value = effect.apply(algebra, value, selector);
            at = next;
        }
        value
    }
}
