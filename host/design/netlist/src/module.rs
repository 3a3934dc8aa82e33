//! What a reader makes of a file: modules, with wires, ports and instances.

mod library;
mod text;
mod value;

use std::ops::Range;

use backscan_source::Diagnostic;
use foldhash::HashMap;
use index_vec::define_index_type;
use indexmap::IndexMap;
pub(crate) use library::{Library, Parameters};
use serde::Deserialize;
pub(crate) use text::{InstanceText, ModuleText};
pub(crate) use value::Value;

use crate::Logic;
use crate::circuit::{Location, NameTable};

define_index_type! {
    /// One bit in a module, or a constant.
    pub(crate) struct Wire = u32;
}
define_index_type! {
    pub(crate) struct ModelId = u32;
}

/// One item for each pin of a cell. Few cells have more pins than need no allocation.
pub(crate) type PerPin<T> = smallvec::SmallVec<[T; 8]>;

impl Wire {
    pub(crate) const ZERO: Self = Self::from_raw_unchecked(0);
    pub(crate) const ONE: Self = Self::from_raw_unchecked(1);
    pub(crate) const UNKNOWN: Self = Self::from_raw_unchecked(2);
    /// No connection.
    pub(crate) const OPEN: Self = Self::from_raw_unchecked(3);
    pub(crate) const CONSTANTS: usize = 4;

    pub(crate) fn is_constant(self) -> bool {
        self.index() < Self::CONSTANTS
    }

    pub(crate) fn value(self) -> Logic {
        match self.index() {
            0 => Logic::Zero,
            1 => Logic::One,
            _ => Logic::Unknown,
        }
    }
}

/// The way that a port goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    /// Into the module.
    Input,
    /// Out of it.
    Output,
    /// Both ways.
    Inout,
}

/// The 3 of a pin named `a[3]`.
pub(crate) fn bit_index(pin: &str) -> Option<u32> {
    pin.strip_suffix(']')?.rsplit_once('[')?.1.parse().ok()
}

/// A named wire or bus.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Signal {
    /// The lowest bit; the others follow.
    pub(crate) first: Wire,
    /// The indices of the highest and the lowest bit, for a bus.
    pub(crate) range: Option<(i32, i32)>,
}

impl Signal {
    pub(crate) fn width(self) -> usize {
        self.range.map_or(1, |(left, right)| left.abs_diff(right) as usize + 1)
    }

    pub(crate) fn wires(self) -> impl DoubleEndedIterator<Item = Wire> {
        (0..self.width()).map(move |offset| self.first + offset)
    }

    /// The index under which a wire of this bus was declared.
    pub(crate) fn index_of(self, wire: Wire) -> Option<i64> {
        let ((left, right), offset) = (self.range?, (wire.index() - self.first.index()) as i64);
        Some(i64::from(right) + if left < right { -offset } else { offset })
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Port {
    pub(crate) direction: Direction,
    /// The lowest first. No wire is in two ports, unless the module is only ever the top.
    pub(crate) wires: Vec<Wire>,
    pub(crate) line: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    /// The instance has one connection: the model's inputs, then its outputs.
    Model(ModelId),
    /// A module or a library cell, by the id of its name in the [`Library`].
    Named(u32),
}

#[derive(Clone, Debug)]
pub(crate) struct Instance {
    name: Range<usize>,
    pub(crate) target: Target,
    pub(crate) line: u32,
    connections: Range<u32>,
    /// In an array of instances, its offset from the right, and the array's length.
    pub(crate) share: (u32, u32),
    pub(crate) overrides_parameters: bool,
    /// Where the [`Library`] has the values of its parameters.
    pub(crate) parameters: Option<u32>,
}

#[derive(Clone, Debug)]
struct Connection {
    /// The id of the pin's name in the [`Library`]; `None` for a connection by position.
    pin: Option<u32>,
    wires: Range<u32>,
    /// What fills the upper bits of a wider input port.
    padding: Wire,
}

#[derive(Debug, Default)]
pub(crate) struct Module {
    pub(crate) location: Location,
    /// The names of the signals.
    names: NameTable,
    signals: Vec<Signal>,
    wire_count: usize,
    pub(crate) ports: IndexMap<String, Port>,
    pub(crate) instances: Vec<Instance>,
    instance_names: String,
    connections: Vec<Connection>,
    connected: Vec<Wire>,
    /// Further names of wires.
    pub(crate) aliases: Vec<(String, Wire)>,
    /// The start values of the flops that drive these wires.
    pub(crate) starts: HashMap<Wire, Logic>,
    /// Why the module cannot be expanded. That matters only if the design uses it.
    pub(crate) error: Option<Diagnostic>,
    /// Why its instances are black boxes.
    pub(crate) black_box_reason: Option<&'static str>,
    /// Empty unless [`Library::keeps_text`].
    pub(crate) text: ModuleText,
}

impl Module {
    pub(crate) fn new(location: Location) -> Self {
        Self { location, wire_count: Wire::CONSTANTS, ..Self::default() }
    }

    /// The signal of this name. If there is none, it is added with this range.
    pub(crate) fn declare(&mut self, name: &str, range: Option<(i32, i32)>) -> Signal {
        let id = self.names.intern(name) as usize;
        if id == self.signals.len() {
            self.signals.push(Signal { first: Wire::new(self.wire_count), range });
            self.wire_count += self.signals[id].width();
        }
        self.signals[id]
    }

    pub(crate) fn scalar(&mut self, name: &str) -> Wire {
        self.declare(name, None).first
    }

    /// Adds a wire under `name`, or under a variant of it if that is taken.
    pub(crate) fn fresh(&mut self, name: &str) -> Wire {
        let mut name = name.to_owned();
        while self.signal(&name).is_some() {
            name = format!("{name}#{}", self.signals.len());
        }
        self.scalar(&name)
    }

    /// Makes a scalar a port. An output may be declared again, and may be an input too.
    pub(crate) fn scalar_port(&mut self, name: &str, direction: Direction, line: u32) {
        let port = Port { direction, wires: vec![self.scalar(name)], line };
        let key = match self.ports.get(name) {
            None => name.into(),
            Some(_) if direction == Direction::Input => format!("{name} {}", self.ports.len()),
            Some(old) if old.direction == direction => return,
            Some(_) => format!("{name} out"),
        };
        self.ports.entry(key).or_insert(port);
    }

    pub(crate) fn signal(&self, name: &str) -> Option<Signal> {
        Some(self.signals[self.names.find(name)? as usize])
    }

    pub(crate) fn signals(&self) -> impl Iterator<Item = (&str, Signal)> {
        self.names.iter().zip(self.signals.iter().copied())
    }

    /// Constants included.
    pub(crate) fn wire_count(&self) -> usize {
        self.wire_count
    }

    pub(crate) fn wire_name(&self, wire: Wire) -> String {
        let Some(id) = self.signals.partition_point(|s| s.first <= wire).checked_sub(1) else {
            return wire.value().to_string();
        };
        let name = self.names.get(id as u32);
        self.signals[id].index_of(wire).map_or(name.into(), |index| format!("{name}[{index}]"))
    }

    /// Adds an instance. [`Self::connect`] then adds its connections.
    pub(crate) fn instantiate(&mut self, name: &str, target: Target, line: u32) -> &mut Instance {
        let (start, next) = (self.instance_names.len(), self.connections.len() as u32);
        self.instance_names.push_str(name);
        self.instances.push_mut(Instance {
            name: start..self.instance_names.len(),
            target,
            line,
            connections: next..next,
            share: (0, 1),
            overrides_parameters: false,
            parameters: None,
        })
    }

    /// Adds an instance like the last one, with the same connections.
    pub(crate) fn repeat_last(&mut self, name: &str, offset: u32) {
        let Some(last) = self.instances.last().cloned() else { return };
        let new = self.instantiate(name, last.target, last.line);
        *new = Instance { name: new.name.clone(), share: (offset, last.share.1), ..last };
    }

    pub(crate) fn connect(&mut self, pin: Option<u32>, wires: impl IntoIterator<Item = Wire>) {
        let start = self.connected.len() as u32;
        self.connected.extend(wires);
        let wires = start..self.connected.len() as u32;
        self.connections.push(Connection { pin, wires, padding: Wire::ZERO });
        if let Some(instance) = self.instances.last_mut() {
            instance.connections.end += 1;
        }
    }

    pub(crate) fn pad_last(&mut self, padding: Wire) {
        if let Some(connection) = self.connections.last_mut() {
            connection.padding = padding;
        }
    }

    pub(crate) fn padding(&self, instance: &Instance, position: usize) -> Wire {
        self.connections[instance.connections.start as usize + position].padding
    }

    /// Adds an instance of a model. `wires` are its inputs, then its outputs.
    pub(crate) fn cell(
        &mut self,
        name: &str,
        model: ModelId,
        wires: impl IntoIterator<Item = Wire>,
        line: u32,
    ) {
        self.instantiate(name, Target::Model(model), line);
        self.connect(None, wires);
    }

    pub(crate) fn name_of(&self, instance: &Instance) -> &str {
        &self.instance_names[instance.name.clone()]
    }

    pub(crate) fn rename_last(&mut self, name: &str) {
        let start = self.instance_names.len();
        self.instance_names.push_str(name);
        if let Some(instance) = self.instances.last_mut() {
            instance.name = start..self.instance_names.len();
        }
    }

    pub(crate) fn connections(
        &self,
        instance: &Instance,
    ) -> impl Iterator<Item = (Option<u32>, &[Wire])> + Clone {
        let Range { start, end } = instance.connections;
        self.connections[start as usize..end as usize]
            .iter()
            .map(|c| (c.pin, &self.connected[c.wires.start as usize..c.wires.end as usize]))
    }

    /// The instances of modules and library cells, each with the id of its type's name.
    pub(crate) fn named_instances(&self) -> impl Iterator<Item = (u32, &Instance)> {
        self.instances.iter().filter_map(|instance| match instance.target {
            Target::Named(name_id) => Some((name_id, instance)),
            Target::Model(_) => None,
        })
    }

    /// Every wire at every pin.
    pub(crate) fn connected(&self) -> &[Wire] {
        &self.connected
    }
}
