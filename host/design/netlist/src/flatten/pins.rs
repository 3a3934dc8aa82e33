//! Matches an instance's connections to the pins of its cell or module.

use backscan_source::{Diagnostic, Result};

use super::{Flattener, Scope, link};
use crate::module::{Direction, Instance, Module, PerPin, Port, Wire};

const MISMATCH: &str = "check that the netlist and its library or module belong together";
/// Supply pins, which netlists have and logic libraries often lack.
const SUPPLIES: [&str; 8] = ["VDD", "VSS", "VPWR", "VGND", "VPB", "VNB", "VCC", "GND"];
/// A mismatch in one module repeats in each of its instances, so only the first few get a warning.
const MAX_WARNINGS: usize = 5;

impl<'a> Flattener<'a, '_> {
    /// The module's port for a connection; `None` for a supply or an empty pin that it lacks.
    pub(super) fn port(
        &self,
        module: &'a Module,
        (pin, position): (Option<u32>, usize),
        wires: &[Wire],
    ) -> Result<Option<(&'a str, &'a Port)>> {
        let name = pin.map(|name_id| self.library.names.get(name_id));
        let port = match name {
            Some(name) => module.ports.get_key_value(name),
            None => module.ports.get_index(position),
        };
        match (port, name) {
            (Some((name, port)), _) => Ok(Some((name, port))),
            (None, name) if wires.is_empty() || name.is_some_and(is_supply) => Ok(None),
            (None, Some(name)) => Err(self.no_pin(name, module.ports.keys().map(String::as_str))),
            (None, None) => {
                let message =
                    format!("`{}` has more connections than its module has ports", self.path);
                Err(self.about(message).help(MISMATCH))
            }
        }
    }

    /// The wires at a library cell's inputs and then its outputs.
    pub(super) fn pins(
        &mut self,
        scope: &Scope,
        instance: &Instance,
        cell: &link::Cell,
    ) -> Result<PerPin<Wire>> {
        let (library, kind) = (self.library, &self.library.model(cell.model).kind);
        let mut slots = PerPin::from_elem(Wire::OPEN, kind.inputs.len() + kind.outputs.len());
        for (position, (pin, wires)) in scope.module.connections(instance).enumerate() {
            let name = match (cell.header, pin) {
                (Some(header), _) => {
                    let header = &library.modules[header];
                    self.port(header, (pin, position), wires)?.map(|(n, _)| n)
                }
                (None, Some(name_id)) => Some(library.names.get(name_id)),
                (None, None) if wires.is_empty() => None,
                (None, None) => {
                    let message = format!("`{}` connects a library cell by position", self.path);
                    return Err(self.about(message).help(
                        "a library does not say in which order the pins come; write the netlist \
                         with pin names, or add a Verilog file with the cells' module headers",
                    ));
                }
            };
            let Some(name) = name else { continue };
            let Some(sides) = cell.pins.get(name) else {
                if cell.header.is_some()
                    || wires.iter().all(|&wire| wire == Wire::OPEN)
                    || is_supply(name)
                {
                    continue;
                }
                let known = kind.inputs.iter().chain(&kind.outputs).map(|name| &**name);
                return Err(self.no_pin(name, known));
            };
            let sides = sides.iter().zip([Direction::Input, Direction::Output]);
            for (side, direction) in sides.filter(|(side, _)| !side.is_empty()) {
                let wires =
                    self.fitted(scope, instance, (name, position), wires, (direction, side.len()));
                if side.iter().any(|&slot| slots[slot] != Wire::OPEN) {
                    return Err(self.connected_twice(name));
                }
                side.iter().zip(wires).for_each(|(&slot, wire)| slots[slot] = wire);
            }
        }
        Ok(slots)
    }

    pub(super) fn connected_twice(&self, pin: &str) -> Diagnostic {
        let message = format!("pin `{}/{pin}` is connected twice", self.path);
        self.about(message).help("remove one of the connections")
    }

    fn no_pin<'n>(&self, pin: &str, known: impl Iterator<Item = &'n str>) -> Diagnostic {
        let known: Vec<&str> = known.take(16).collect();
        let help = format!("{MISMATCH}; the pins are: {}", known.join(", "));
        self.about(format!("`{}` has no pin `{pin}`", self.path)).help(help)
    }

    /// The wires for a port of this width, cut or padded as Verilog does.
    pub(super) fn fitted<'w>(
        &mut self,
        scope: &Scope,
        instance: &Instance,
        (pin, position): (&str, usize),
        mut wires: &'w [Wire],
        (direction, width): (Direction, usize),
    ) -> impl Iterator<Item = Wire> + use<'w> {
        let (index, count) = (instance.share.0 as usize, instance.share.1 as usize);
        if wires.len() == width * count {
            wires = &wires[index * width..][..width];
        }
        if wires.len() != width && wires.iter().any(|wire| !wire.is_constant()) {
            self.width_mismatches += 1;
            if self.width_mismatches <= MAX_WARNINGS {
                let (path, given) = (&self.path, wires.len());
                let message = format!("pin `{path}/{pin}` has {width} bits, and is given {given}");
                self.draft.warnings.push(self.about(message));
            }
        }
        let is_open = wires.is_empty() || direction != Direction::Input;
        let fill = if is_open { Wire::OPEN } else { scope.module.padding(instance, position) };
        wires.iter().copied().chain(std::iter::repeat(fill)).take(width)
    }
}

pub(super) fn is_supply(pin: &str) -> bool {
    SUPPLIES.iter().any(|name| pin.get(..name.len()).is_some_and(|s| s.eq_ignore_ascii_case(name)))
}
