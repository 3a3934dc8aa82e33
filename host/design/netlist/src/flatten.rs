//! Expands the hierarchy into one [`Draft`], under the user's own names: `u1/u2/net`.

mod boxes;
mod hierarchy;
mod link;
mod pins;
mod size;
mod top;

use std::collections::BTreeMap;
use std::fmt::Write;

use backscan_source::{Diagnostic, Result};
use foldhash::HashMap;
pub(crate) use hierarchy::{Hierarchy, Leaf};
use indexmap::IndexMap;
use link::{Link, Links};

use crate::circuit::Location;
use crate::formats::Liberty;
use crate::lower::{BlackBox, BoxPin, Draft};
use crate::module::{Direction, Instance, Library, ModelId, Module, PerPin, Target, Wire};
use crate::{Design, Net, Role};

pub(crate) fn flatten<'d>(
    design: &'d Design,
    library: &mut Library,
    liberty: &mut Liberty,
) -> Result<Draft<'d>> {
    let links = Links::new(design, library, liberty);
    let top = top::find(design, library, liberty)?;
    size::check(design, library, &links, top)?;

    let (name, module) = library.modules.get_index(top).expect("`find` returns a module's index");
    let mut flattener = Flattener {
        design,
        library,
        links: &links,
        draft: Draft::new(design, name, module.wire_count()),
        path: String::new(),
        location: module.location,
        physical: BTreeMap::new(),
        unused_boxes: design.settings.black_boxes.iter().map(String::as_str).collect(),
        width_mismatches: 0,
    };
    flattener.top(module)?;
    flattener.finish()
}

struct Flattener<'a, 'd> {
    design: &'d Design,
    library: &'a Library,
    links: &'a Links,
    draft: Draft<'d>,
    /// The path of the instance that is being expanded, and the line that declares it.
    path: String,
    location: Location,
    /// The cells without logic that were skipped, by type.
    physical: BTreeMap<&'a str, usize>,
    unused_boxes: Vec<&'d str>,
    width_mismatches: usize,
}

/// One instance of a module, with a net for each wire that is no constant.
struct Scope<'a> {
    module: &'a Module,
    nets: Vec<Option<Net>>,
}

impl Scope<'_> {
    fn net(&self, wire: Wire) -> Option<Net> {
        self.nets[wire.index()]
    }
}

impl<'a, 'd> Flattener<'a, 'd> {
    fn top(&mut self, module: &'a Module) -> Result<()> {
        let scope = self.open(module, vec![None; module.wire_count()]);
        for port in module.ports.values() {
            let location = Location { line: port.line, ..module.location };
            for net in port.wires.iter().rev().filter_map(|&wire| scope.net(wire)) {
                self.draft.port(net, port.direction, location)?;
            }
        }
        self.fill(&scope)
    }

    /// A message about the instance that is being expanded.
    fn about(&self, message: String) -> Diagnostic {
        self.design.at(self.location, message)
    }

    fn finish(mut self) -> Result<Draft<'d>> {
        if let Some(name) = self.unused_boxes.first() {
            let message = format!("there is no cell type or instance `{name}` to make a black box");
            return Err(self.design.about(message).help("an instance goes by its path: u1/u2"));
        }
        if !self.physical.is_empty() {
            let kinds: Vec<String> =
                self.physical.iter().map(|(kind, count)| format!("{count} {kind}")).collect();
            let message = format!("cells without logic are skipped: {}", kinds.join(", "));
            self.draft.warnings.push(self.design.about(message));
        }
        Ok(self.draft)
    }

    /// Gives a net to each wire that has none from a port, and names all the nets.
    fn open(&mut self, module: &'a Module, mut nets: Vec<Option<Net>>) -> Scope<'a> {
        let renamed = unread_aliases(module, self.library);
        for wire in (Wire::CONSTANTS..nets.len()).filter(|&at| !renamed.contains_key(&at.into())) {
            nets[wire].get_or_insert_with(|| self.draft.net());
        }
        renamed.iter().for_each(|(alias, wire)| nets[alias.index()] = nets[wire.index()]);
        let scope = Scope { module, nets };

        // A net's first name is the one that results use, and in a clash the first keeps the name.
        // So bus bits are named first, then scalars, then aliases.
        let rank = |wire: Wire, is_bus: bool| match renamed.contains_key(&wire) {
            true => 2,
            false => u8::from(!is_bus),
        };
        let length = self.path.len();
        for turn in 0..2 + u8::from(!renamed.is_empty()) {
            for (name, signal) in module.signals() {
                for wire in signal.wires().filter(|&w| rank(w, signal.range.is_some()) == turn) {
                    self.path.push_str(name);
                    if let Some(index) = signal.index_of(wire) {
                        let _ = write!(self.path, "[{index}]");
                    }
                    scope.net(wire).inspect(|&net| self.draft.name(&self.path, net));
                    self.path.truncate(length);
                }
            }
        }
        for (name, wire) in &module.aliases {
            scope.net(*wire).inspect(|&net| self.draft.name(&format!("{}{name}", self.path), net));
        }
        scope
    }

    fn fill(&mut self, scope: &Scope<'a>) -> Result<()> {
        let length = self.path.len();
        for instance in &scope.module.instances {
            self.path.push_str(scope.module.name_of(instance));
            self.location = Location { line: instance.line, ..scope.module.location };
            self.instance(scope, instance)?;
            self.path.truncate(length);
        }
        Ok(())
    }

    fn instance(&mut self, scope: &Scope<'a>, instance: &'a Instance) -> Result<()> {
        let library = self.library;
        let (kind, link) = match instance.target {
            Target::Model(model) => (&*library.model(model).kind.name, None),
            Target::Named(name_id) => {
                (library.names.get(name_id), Some(self.links.of(name_id, (scope.module, instance))))
            }
        };
        let is_boxed = |name: &str| name == kind || name == self.path;
        let black_box_reason = self.design.settings.black_boxes.iter().any(|name| is_boxed(name));
        let black_box_reason = black_box_reason.then_some(BlackBox::DECLARED);
        self.unused_boxes.retain(|name| !is_boxed(name));

        match (instance.target, link) {
            (Target::Model(model), _) => {
                let wires = scope.module.connections(instance).flat_map(|(_, wires)| wires);
                self.cell(scope, model, &wires.copied().collect::<PerPin<_>>(), black_box_reason)
            }
            (_, Some(Link::Cell(cell))) => {
                let wires = self.pins(scope, instance, cell)?;
                self.cell(scope, cell.model, &wires, black_box_reason)
            }
            (_, Some(&Link::Module(index))) => {
                let child = &library.modules[index];
                match black_box_reason.or(child.black_box_reason) {
                    Some(why) => self.unmodelled(scope, instance, kind, Some(child), why),
                    None => self.descend(scope, instance, child),
                }
            }
            (_, Some(Link::Boxed { header, why, ram })) => {
                let header = header.map(|header| &library.modules[header]);
                let count = self.draft.boxes.len();
                self.unmodelled(scope, instance, kind, header, black_box_reason.unwrap_or(why))?;
                self.draft.boxes[count..].iter_mut().for_each(|added| added.ram = ram.clone());
                Ok(())
            }
            _ if black_box_reason.is_none() && crate::formats::is_unmapped_yosys_cell(kind) => {
                let message = format!("`{}` is a Yosys `{kind}`, not yet gates", self.path);
                Err(self.about(message).help(crate::formats::synthesis_help(self.design, None)))
            }
            _ => {
                let why = black_box_reason.unwrap_or(BlackBox::NO_MODEL);
                self.unmodelled(scope, instance, kind, None, why)
            }
        }
    }

    fn descend(
        &mut self,
        scope: &Scope<'a>,
        instance: &'a Instance,
        child: &'a Module,
    ) -> Result<()> {
        let mut nets = vec![None; child.wire_count()];
        for (position, (pin, wires)) in scope.module.connections(instance).enumerate() {
            let Some((name, port)) = self.port(child, (pin, position), wires)? else {
                continue;
            };
            if port.wires.iter().any(|inner| nets[inner.index()].is_some()) {
                return Err(self.connected_twice(name));
            }
            let target = (port.direction, port.wires.len());
            let wires = self.fitted(scope, instance, (name, position), wires, target);
            for (inner, outer) in port.wires.iter().zip(wires) {
                nets[inner.index()] = match scope.net(outer) {
                    None if outer != Wire::OPEN && port.direction == Direction::Input => {
                        Some(self.draft.constant(outer.value()))
                    }
                    net => net,
                };
            }
        }
        self.path.push('/');
        let inner = self.open(child, nets);
        self.fill(&inner)
    }

    fn cell(
        &mut self,
        scope: &Scope,
        id: ModelId,
        wires: &[Wire],
        black_box_reason: Option<&str>,
    ) -> Result<()> {
        let model = self.library.model(id);
        let kind = &model.kind;
        let (inputs, outputs) = wires.split_at(kind.inputs.len());
        if let Some(why) = black_box_reason.or(kind.black_box_reason.as_deref()) {
            let inputs = kind.inputs.iter().zip(inputs).map(|(n, w)| (n, w, Direction::Input));
            let outputs = kind.outputs.iter().zip(outputs).map(|(n, w)| (n, w, Direction::Output));
            let mut pins: IndexMap<&str, BoxPin<Wire>> = IndexMap::new();
            for (name, &signal, direction) in inputs.chain(outputs) {
                let new = BoxPin { name: name.to_string(), signal, direction };
                pins.entry(name).and_modify(|pin| pin.direction = Direction::Inout).or_insert(new);
            }
            self.black_box(scope, (&kind.name, why), pins.into_values());
            return Ok(());
        }
        if outputs.is_empty() && model.storages.is_empty() {
            *self.physical.entry(&kind.name).or_default() += 1;
            return Ok(());
        }
        if kind.role == Role::Wire && inputs.len() == 1 && inputs[0] != outputs[0] {
            // The two are one net if nothing reads the second name.
            if scope.net(outputs[0]).is_some_and(|net| scope.net(inputs[0]) == Some(net)) {
                return Ok(());
            }
        }

        let inputs = inputs.iter().zip(&kind.inputs);
        let inputs: PerPin<Net> = inputs.map(|(&wire, pin)| self.input(scope, wire, pin)).collect();
        let start = |wire| scope.module.starts.get(wire).copied();
        let outputs: PerPin<_> =
            outputs.iter().map(|wire| (scope.net(*wire), start(wire))).collect();
        self.draft.cell((&self.path, self.location), (id, model), &inputs, &outputs)
    }

    /// The net at an input pin. A pin that is open or tied off gets a new net, named after the pin.
    fn input(&mut self, scope: &Scope, wire: Wire, pin: &str) -> Net {
        scope.net(wire).unwrap_or_else(|| {
            let net = match wire {
                Wire::OPEN => self.draft.net(),
                constant => self.draft.constant(constant.value()),
            };
            self.draft.name(&format!("{}/{pin}", self.path), net);
            net
        })
    }
}

/// Each target of `assign a = b` that nothing reads, with its source. It is only a second name.
fn unread_aliases(module: &Module, library: &Library) -> HashMap<Wire, Wire> {
    let joins = module.instances.iter().filter_map(|instance| match instance.target {
        Target::Model(model) if library.model(model).kind.role == Role::Wire => {
            match module.connections(instance).next()? {
                (_, &[source, target]) if !source.is_constant() => Some((target, source)),
                _ => None,
            }
        }
        _ => None,
    });
    let mut aliases: HashMap<Wire, Wire> = joins.collect();
    if !aliases.is_empty() {
        let mut mentions = vec![0_u8; module.wire_count()];
        for wire in module.connected().iter().chain(module.ports.values().flat_map(|p| &p.wires)) {
            mentions[wire.index()] = mentions[wire.index()].saturating_add(1);
        }
        aliases.retain(|target, _| mentions[target.index()] == 1 && !target.is_constant());
    }
    aliases
}
