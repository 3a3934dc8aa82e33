//! The ISCAS `.bench` format: one `INPUT(a)`, `OUTPUT(a)` or `a = GATE(b, c)` a line.
//!
//! Keywords are read in any letter case, net names are not. There is no clock, and flops start at 0.

use std::collections::hash_map::Entry;

use backscan_source::Result;
use foldhash::HashMap;

use crate::circuit::Location;
use crate::model::Model;
use crate::module::{Direction, Library, Module, PerPin};
use crate::{Design, Function, Logic};

const SYNTAX: &str = "a line is INPUT(name), OUTPUT(name) or name = GATE(name, ...)";
const GATES: &str = "the gates are AND, NAND, OR, NOR, XOR, XNOR, NOT, BUF, DFF, VDD and GND";

pub(super) fn read(design: &Design, file: u32, library: &mut Library) -> Result<()> {
    let source = &design.files[file as usize];
    let mut module = Module::new(Location { file, line: 1 });
    let mut models = HashMap::default();
    let (mut statements, mut upper_case) = (0_usize, String::new());
    for (line, text) in (1..).zip(source.text().lines()) {
        let text = text.split('#').next().unwrap_or_default().trim();
        if text.is_empty() {
            continue;
        }
        statements += 1;
        let fail = |message: String, help| source.at_line(line as usize, message).help(help);
        let Statement { output, keyword, arguments } =
            parse(text).map_err(|message| fail(message, SYNTAX))?;

        upper_case.replace_range(.., keyword);
        upper_case.make_ascii_uppercase();
        match (output, upper_case.as_str(), &arguments[..]) {
            (None, "INPUT", [name]) => module.scalar_port(name, Direction::Input, line),
            (None, "OUTPUT", [name]) => module.scalar_port(name, Direction::Output, line),
            (None, "INPUT" | "OUTPUT", _) => {
                return Err(fail(format!("{keyword} takes one name"), SYNTAX));
            }
            (None, ..) => return Err(fail("this is no .bench statement".into(), SYNTAX)),
            (Some(output), kind, inputs) => {
                let key = (keyword, inputs.len());
                if let Entry::Vacant(entry) = models.entry(key) {
                    let model = cell(kind, inputs.len())
                        .ok_or_else(|| fail(format!("unknown gate `{keyword}`"), GATES))?;
                    if let Some(wanted) = unmet_arity(kind, inputs.len()) {
                        let message = format!("{kind} takes {wanted}, not {}", inputs.len());
                        return Err(fail(message, SYNTAX));
                    }
                    entry.insert(library.intern(Model { is_standard: true, ..model }));
                }
                let wires: PerPin<_> =
                    inputs.iter().chain([&output]).map(|n| module.scalar(n)).collect();
                module.cell(output, models[&key], wires, line);
            }
        }
    }
    if statements == 0 {
        return Err(source.about("the netlist is empty").help(SYNTAX));
    }
    library.demands_drivers = true;
    super::define(design, library, &super::stem(source), module)
}

struct Statement<'a> {
    output: Option<&'a str>,
    keyword: &'a str,
    arguments: PerPin<&'a str>,
}

fn parse(text: &str) -> Result<Statement<'_>, String> {
    let (output, call) = match text.split_once('=') {
        Some((output, call)) => (Some(name(output)?), call),
        None => (None, text),
    };
    let (keyword, list) = match call.split_once('(') {
        Some((keyword, rest)) => match rest.split_once(')') {
            Some((list, "")) => (keyword, list.trim()),
            Some((_, extra)) => return Err(format!("unexpected `{}` after `)`", extra.trim())),
            None => return Err("a `)` is missing".into()),
        },
        None => (call, ""),
    };
    let arguments = match list {
        "" => PerPin::new(),
        _ => list.split(',').map(name).collect::<Result<_, _>>()?,
    };
    Ok(Statement { output, keyword: keyword.trim(), arguments })
}

fn name(text: &str) -> Result<&str, String> {
    let is_foreign =
        |c: char| c.is_whitespace() || c.is_control() || matches!(c, '(' | ')' | ',' | '=');
    match text.trim() {
        "" => Err("a net name is missing".into()),
        text if text.contains(is_foreign) => Err(format!("`{text}` is not one net name")),
        name => Ok(name),
    }
}

/// The inputs that a gate takes, unless it has been given so many.
fn unmet_arity(kind: &str, inputs: usize) -> Option<&'static str> {
    match kind {
        "VDD" | "GND" => (inputs != 0).then_some("no input"),
        "DFF" | "BUF" | "BUFF" | "NOT" | "INV" => (inputs != 1).then_some("one input"),
        _ => (inputs == 0).then_some("at least one input"),
    }
}

fn cell(kind: &str, inputs: usize) -> Option<Model> {
    let (function, inverted) = match kind {
        "DFF" => return Some(Model::plain_flop(kind, false, Logic::Zero)),
        "AND" | "BUF" | "BUFF" | "VDD" => (Function::And, false),
        "NAND" | "NOT" | "INV" | "GND" => (Function::And, true),
        "OR" => (Function::Or, false),
        "NOR" => (Function::Or, true),
        "XOR" => (Function::Xor, false),
        "XNOR" | "NXOR" => (Function::Xor, true),
        _ => return None,
    };
    Some(Model::gate(kind, function, inverted, inputs))
}
