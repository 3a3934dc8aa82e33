//! The user's names for nets.

use index_vec::IndexVec;

use super::{Circuit, Flop, Input, NameTable, Net};

#[derive(Clone, Debug, Default)]
pub(crate) struct Names {
    table: NameTable,
    /// For each name's id, its net; `None` for one that was declared and never used.
    nets: Vec<Option<Net>>,
    /// For each net, the id of its first name, which results use.
    first: IndexVec<Net, Option<u32>>,
}

impl Names {
    pub(crate) fn with_capacity(names: usize) -> Self {
        Self { table: NameTable::with_capacity(names), ..Self::default() }
    }

    /// Adds a name for a net. If another net has that name, it gets `\` in front, as the escaped
    /// `\a[7] ` does beside bit 7 of a bus `a`.
    pub(crate) fn add(&mut self, name: &str, net: Net) {
        let mut id = self.table.intern(name);
        let mut clashes = 0;
        while let Some(&owner) = self.nets.get(id as usize) {
            if owner == Some(net) {
                return;
            }
            clashes += 1;
            let suffix = if clashes == 1 { String::new() } else { format!("#{}", self.nets.len()) };
            id = self.table.intern(&format!("{}{name}{suffix}", "\\".repeat(clashes)));
        }
        self.nets.push(Some(net));
        if self.first.len() <= net.index() {
            self.first.resize(net.index() + 1, None);
        }
        self.first[net].get_or_insert(id);
    }

    /// Follows a change in the numbering of the nets: `order` lists the old numbers.
    pub(crate) fn renumber(&mut self, order: &[Net], new: impl Fn(Net) -> Option<Net>) {
        self.nets.iter_mut().for_each(|net| *net = net.and_then(&new));
        self.first = order.iter().map(|&old| self.first.get(old).copied().flatten()).collect();
    }
}

impl Circuit {
    /// The user's name for a net: the one highest in the hierarchy. A net inside a cell has none.
    #[inline]
    pub fn net_name(&self, net: Net) -> Option<&str> {
        Some(self.names.table.get((*self.names.first.get(net)?)?))
    }

    /// A net's name, or the empty string for a net inside a cell.
    pub fn name_or_empty(&self, net: Net) -> &str {
        self.net_name(net).unwrap_or_default()
    }

    /// The name of an input port.
    pub fn input_name(&self, input: Input) -> &str {
        self.name_or_empty(self.inputs[input])
    }

    /// The name of a flop.
    pub fn flop_name(&self, flop: Flop) -> &str {
        self.name_or_empty(self.flops[flop].output)
    }

    /// The net of this name.
    pub fn net(&self, name: &str) -> Option<Net> {
        self.names.nets[self.names.table.find(name)? as usize]
    }

    /// Every name of every net. A net has one for each level of hierarchy that it crosses.
    pub fn names(&self) -> impl Iterator<Item = (&str, Net)> {
        self.names.table.iter().zip(&self.names.nets).filter_map(|(name, &net)| Some((name, net?)))
    }

    /// The help for a name that no net has: the net that it may stand for, or else `otherwise`.
    pub fn net_help(&self, name: &str, otherwise: &str) -> String {
        self.similar_name(name).map_or(otherwise.into(), |net| format!("did you mean `{net}`?"))
    }

    /// The name that a mistyped one most likely stands for.
    pub fn similar_name(&self, name: &str) -> Option<&str> {
        most_similar(name, self.names().map(|(known, _)| known))
    }
}

pub(crate) fn most_similar<'a>(
    name: &str,
    known: impl Iterator<Item = &'a str>,
) -> Option<&'a str> {
    // The edit distance takes quadratic time.
    const LONGEST_COMPARED: usize = 200;
    let name = name.to_lowercase();
    known
        .filter(|known| known.len().abs_diff(name.len()) <= 2 && known.len() <= LONGEST_COMPARED)
        .map(|known| (strsim::osa_distance(&name, &known.to_lowercase()), known))
        .filter(|&(distance, _)| distance <= (name.len() / 3).min(2))
        .min()
        .map(|(_, known)| known)
}
