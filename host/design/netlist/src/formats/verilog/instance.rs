//! Instances of modules, of library cells and of gate primitives.

use std::borrow::Cow;

use super::expression::Form;
use super::lexer::Token;
use super::overrides::Overrides;
use super::{Parsed, Parser, Problem};
use crate::Function;
use crate::model::word::Sign;
use crate::model::{Model, Term};
use crate::module::{InstanceText, Target, Wire};

const SWITCHES: [&str; 12] = [
    "nmos", "pmos", "cmos", "rnmos", "rpmos", "rcmos", "tran", "rtran", "tranif0", "tranif1",
    "rtranif0", "rtranif1",
];
const PRIMITIVES: [&str; 14] = [
    "and", "nand", "or", "nor", "xor", "xnor", "buf", "not", "bufif0", "bufif1", "notif0",
    "notif1", "pullup", "pulldown",
];
const STRENGTHS: [&str; 5] = ["supply", "strong", "pull", "weak", "highz"];

struct Connection<'d> {
    /// `None` for a connection by position.
    pin: Option<&'d str>,
    wires: Vec<Wire>,
    /// What fills the upper bits of a wider port.
    padding: Wire,
}

/// One instance, or an array of them.
struct InstanceArray<'d> {
    name: Option<&'d str>,
    range: Option<(i32, i32)>,
    connections: Vec<Connection<'d>>,
    line: u32,
}

impl InstanceArray<'_> {
    fn count(&self) -> usize {
        self.range.map_or(1, |(left, right)| left.abs_diff(right) as usize + 1)
    }

    /// The name of the array's element at this offset from the right.
    fn element<'n>(&self, name: &'n str, offset: usize) -> Cow<'n, str> {
        let Some((left, right)) = self.range else { return name.into() };
        let step = if left < right { -1 } else { 1 };
        format!("{name}[{}]", i64::from(right) + offset as i64 * step).into()
    }
}

impl<'d> Parser<'_, 'd> {
    pub(super) fn instances(&mut self) -> Parsed<()> {
        let (mut line, token) = (self.line(), self.token);
        if let Token::Word(kind) = token
            && SWITCHES.contains(&kind)
        {
            return Err(self.switch_level(kind));
        }
        let (attributes, kind) = (self.attributes(), self.identifier()?);
        let is_primitive = matches!(token, Token::Word(_)) && PRIMITIVES.contains(&kind);

        // In an unnamed instance, only the first word in the bracket tells a drive strength from
        // the connections.
        let mut is_open = self.eat("(");
        if let (true, Token::Word(word)) = (is_open, self.token)
            && word.strip_suffix(['0', '1']).is_some_and(|word| STRENGTHS.contains(&word))
        {
            self.strengths()?;
            is_open = false;
        }
        let (overrides, parameters) = match is_open {
            true => Default::default(),
            false => self.transcribed(|parser| parser.overrides(kind))?,
        };
        let text = InstanceText { attributes, parameters };
        self.list(";", |parser| {
            let mut instance =
                InstanceArray { name: None, range: None, connections: Vec::new(), line };
            if !std::mem::take(&mut is_open) && !parser.eat("(") {
                (instance.name, instance.range) = (Some(parser.identifier()?), parser.range()?);
                if matches!(parser.token, Token::Symbol(";" | "," | "=")) {
                    return Err(parser.behavioural("a variable of a type of its own"));
                }
                parser.expect("(")?;
            }
            parser.connections(&mut instance)?;
            parser.spend(32 * (instance.count() - 1))?;
            line = parser.line();
            if is_primitive {
                return parser.primitives(kind, &instance);
            }
            let first = parser.module.instances.len();
            parser.add_instances(kind, &instance, overrides);
            parser.keep_instance_text(first, &text);
            Ok(())
        })
    }

    /// Passes over the drive strengths in a bracket that is open. An open drain is no plain gate.
    pub(super) fn strengths(&mut self) -> Parsed<()> {
        self.list(")", |parser| match parser.identifier()? {
            word @ ("highz0" | "highz1") => Err(parser.switch_level(word)),
            _ => Ok(()),
        })
    }

    pub(super) fn switch_level(&self, word: &str) -> Problem {
        let name = self.name;
        self.unmodelled(
            format!("module `{name}` is made of switches or wired logic (`{word}`)"),
            &format!(
                "if it is a flop, declare it with --flop-cell {name}=CLOCK,DATA,OUTPUT and its own \
                 pin names; otherwise give its Liberty cell with --liberty, or use --black-box {name}"
            ),
        )
    }

    fn connections(&mut self, instance: &mut InstanceArray<'d>) -> Parsed<()> {
        if self.eat(")") {
            return Ok(());
        }
        self.list(")", |parser| {
            let pin = match parser.eat(".") {
                true if parser.is("*") => return Err(parser.behavioural("`.*`")),
                true => Some(parser.identifier()?),
                false => None,
            };
            let (wires, padding) = match pin {
                None => parser.connected(instance, pin)?,
                Some(_) if parser.eat("(") => {
                    let wires = parser.connected(instance, pin)?;
                    parser.expect(")").map(|()| wires)?
                }
                Some(name) => {
                    let signal = parser.module.declare(name, None);
                    parser.spend(signal.width())?;
                    let sign = Sign::of(parser.signed.contains(&signal.first));
                    padded(signal.wires().collect(), sign)
                }
            };
            instance.connections.push(Connection { pin, wires, padding });
            Ok(())
        })
    }

    /// Reads a connection. An expression with operators drives new wires, named after the pin.
    /// Tools differ on whether a wider port widens its operands, so the bits above it are unknown.
    fn connected(
        &mut self,
        instance: &InstanceArray,
        pin: Option<&str>,
    ) -> Parsed<(Vec<Wire>, Wire)> {
        if self.is(")") || self.is(",") {
            return Ok((Vec::new(), Wire::OPEN));
        }
        let value = self.expression()?;
        match value.form {
            Form::Wires(wires) => return Ok(padded(wires, value.sign)),
            Form::Fill(bit) => return Ok((vec![bit], bit)),
            _ => {}
        }
        let pin = pin.map_or_else(|| instance.connections.len().to_string(), Into::into);
        let name = format!("{}/{pin}", instance.name.unwrap_or("gate"));
        self.spend(8 * value.width)?;
        let bit = |bit| if value.width == 1 { name.clone() } else { format!("{name}[{bit}]") };
        let wires: Vec<Wire> = (0..value.width).map(|at| self.module.fresh(&bit(at))).collect();
        self.drive(&wires, &value, instance.line).map(|()| (wires, Wire::UNKNOWN))
    }

    fn add_instances(&mut self, kind: &str, instance: &InstanceArray, overrides: Overrides) {
        let unnamed = || format!("{kind}_{}", self.module.instances.len()).into();
        let name = instance.name.map_or_else(unnamed, Cow::from);
        let target = self.library.named(kind);
        let first = self.module.instantiate(&instance.element(&name, 0), target, instance.line);
        first.share.1 = instance.count() as u32;
        (first.overrides_parameters, first.parameters) = (overrides.exist, overrides.understood);
        for Connection { pin, wires, padding } in &instance.connections {
            self.module
                .connect(pin.map(|pin| self.library.names.intern(pin)), wires.iter().copied());
            self.module.pad_last(*padding);
        }
        for offset in 1..instance.count() {
            self.module.repeat_last(&instance.element(&name, offset), offset as u32);
        }
    }

    /// Adds gate primitives. One without a name is named after its output.
    fn primitives(&mut self, kind: &'d str, instance: &InstanceArray) -> Parsed<()> {
        self.spend(instance.count() * instance.connections.len())?;
        for offset in 0..instance.count() {
            let terminal = |Connection { pin, wires, .. }: &Connection| {
                let at = if wires.len() == instance.count() { offset } else { 0 };
                pin.is_none().then(|| wires.get(at).copied().unwrap_or(Wire::OPEN))
            };
            let terminals: Option<Vec<Wire>> = instance.connections.iter().map(terminal).collect();
            let name = instance.name.map(|name| instance.element(name, offset).into_owned());
            let (outputs, inputs) = match (kind, terminals.as_deref()) {
                ("pullup" | "pulldown", Some(&[net])) => {
                    self.pull(name, net, kind == "pullup");
                    continue;
                }
                ("buf" | "not", Some(all @ [_, _, ..])) => all.split_at(all.len() - 1),
                (_, Some(all @ [_, _, _])) if kind.contains("if") => all.split_at(1),
                (_, Some(all @ [_, _, ..])) if PRIMITIVES[..6].contains(&kind) => all.split_at(1),
                _ => {
                    let help = "a primitive takes its output and then its inputs, by position";
                    let message = format!("these terminals do not fit `{kind}`");
                    return Err(self.syntax_error(message, help));
                }
            };
            let key = (kind, inputs.len(), outputs.len());
            let build = || self.library.intern(primitive(kind, inputs.len(), outputs.len()));
            let model = *self.primitives.entry(key).or_insert_with(build);
            let name = name.unwrap_or_else(|| self.module.wire_name(outputs[0]));
            self.module.cell(&name, model, inputs.iter().chain(outputs).copied(), instance.line);
        }
        Ok(())
    }

    pub(super) fn pull(&mut self, name: Option<String>, net: Wire, is_up: bool) {
        let mut model = Model::new(if is_up { "pullup" } else { "pulldown" });
        model.tristate_output("0", is_up.into(), Term::FALSE);
        let name = name.unwrap_or_else(|| self.module.wire_name(net));
        let (target, line) = (Target::Model(self.library.intern(model)), self.line());
        self.module.instantiate(&name, target, line);
        self.module.connect(None, [net]);
    }
}

fn padded(wires: Vec<Wire>, sign: Sign) -> (Vec<Wire>, Wire) {
    let padding = wires.last().copied().filter(|_| sign == Sign::Signed);
    (wires, padding.unwrap_or(Wire::ZERO))
}

fn primitive(kind: &str, inputs: usize, outputs: usize) -> Model {
    let mut model = Model { is_standard: true, ..Model::new(kind) };
    let mut pins = model.numbered_inputs(inputs);
    let enable = kind.contains("if").then(|| pins.pop()).flatten();
    let function = match kind {
        "or" | "nor" => Function::Or,
        "xor" | "xnor" => Function::Xor,
        _ => Function::And,
    };
    let value =
        model.graph.gate(function, pins).inverted_if(kind.starts_with('n') || kind == "xnor");
    let enable = enable.map_or(Term::TRUE, |enable| enable.inverted_if(kind.ends_with('0')));
    (0..outputs).for_each(|index| model.tristate_output(&format!("Y{index}"), value, enable));
    model
}
