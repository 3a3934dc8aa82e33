//! Matching the names in a trace to the nets of a design.

use std::collections::HashMap;

use backscan_netlist::{Circuit, Net};

/// Letter case counts only where it tells two nets apart.
pub(crate) struct Matcher<'c> {
    circuit: &'c Circuit,
    /// `None` where lower case makes two names the same.
    folded: HashMap<String, Option<Net>>,
}

impl<'c> Matcher<'c> {
    pub(crate) fn new(circuit: &'c Circuit) -> Self {
        let mut folded = HashMap::new();
        for (net, name) in
            circuit.drivers().indices().filter_map(|net| Some((net, circuit.net_name(net)?)))
        {
            folded
                .entry(name.to_lowercase())
                .and_modify(|taken| *taken = None)
                .or_insert(Some(net));
        }
        Self { circuit, folded }
    }

    pub(crate) fn net(&self, name: &str) -> Option<Net> {
        self.circuit.net(name).or_else(|| *self.folded.get(&name.to_lowercase())?)
    }
}

/// A few of the names, or `None` if there is none.
pub(crate) fn list<'a>(mut names: impl Iterator<Item = &'a str>) -> Option<String> {
    let shown = names.by_ref().take(8).collect::<Vec<_>>().join(", ");
    match names.count() {
        _ if shown.is_empty() => None,
        0 => Some(shown),
        more => Some(format!("{shown} and {more} more")),
    }
}
