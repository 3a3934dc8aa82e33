//! The user's names as Verilog identifiers, and names of our own that clash with none of them.

use backscan_netlist::{Circuit, Driver, Net};

/// Those of SystemVerilog too, since many tools read `.v` files as that.
const KEYWORDS: &str = include_str!("keywords.txt");

pub(super) struct Names<'c> {
    circuit: &'c Circuit,
    keywords: std::collections::HashSet<&'static str>,
    prefix: String,
    /// The user's ports with their directions: the inputs, then the outputs.
    pub(super) ports: Vec<(&'static str, String)>,
}

impl<'c> Names<'c> {
    pub(super) fn new(circuit: &'c Circuit) -> Self {
        let mut prefix = String::from("backscan_");
        let taken = circuit.drivers().indices().filter_map(|net| circuit.net_name(net));
        while taken.clone().any(|name| name.starts_with(&prefix)) {
            prefix.push('_');
        }
        let mut names = Self {
            circuit,
            keywords: KEYWORDS.split_whitespace().collect(),
            prefix,
            ports: Vec::new(),
        };
        let inputs = circuit.inputs().iter().map(|&net| ("input", names.net(net)));
        let outputs = circuit
            .outputs()
            .iter()
            .map(|&port| ("output", names.output(circuit.operands()[port])));
        names.ports = inputs.chain(outputs).collect();
        names
    }

    pub(super) fn module(&self, part: &str) -> String {
        let stem = self.circuit.name().replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        let lead = if stem.starts_with(|c: char| c.is_ascii_digit()) { "_" } else { "" };
        format!("{lead}{stem}_{part}")
    }

    pub(super) fn own(&self, name: &str) -> String {
        self.identifier(&format!("{}{name}", self.prefix))
    }

    pub(super) fn net(&self, net: Net) -> String {
        self.circuit
            .net_name(net)
            .map_or_else(|| self.own(&format!("net_{}", net.index())), |name| self.identifier(name))
    }

    /// An output goes by its net's name, unless an input port has that already.
    pub(super) fn output(&self, net: Net) -> String {
        match self.circuit.drivers()[net] {
            Driver::Input(input) => self.own(&format!("out_{}", self.circuit.input_name(input))),
            _ => self.net(net),
        }
    }

    /// What an escaped identifier cannot hold, or a preprocessor would act on, becomes `%XX`.
    fn identifier(&self, name: &str) -> String {
        let is_plain = name.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_');
        if is_plain
            && !name.starts_with(|c: char| c.is_ascii_digit())
            && !self.keywords.contains(name)
        {
            return name.into();
        }
        let bytes = name.as_bytes();
        let spelt = bytes.iter().enumerate().map(|(at, &byte)| {
            let opens_comment = byte == b'/' && matches!(bytes.get(at + 1), Some(b'/' | b'*'));
            match byte.is_ascii_graphic() && !b"%`\"\\".contains(&byte) && !opens_comment {
                true => char::from(byte).into(),
                false => format!("%{byte:02X}"),
            }
        });
        format!("\\{} ", spelt.collect::<String>())
    }
}
