//! Adds one instance to a draft, from its model's template.

use std::rc::Rc;

use backscan_source::Result;
use index_vec::IndexVec;
use smallvec::smallvec;

use super::{Assign, Draft, Owner, Pending, Strength, Tristate};
use crate::circuit::{CellType, Location};
use crate::model::{Clocking, Local, Model, Node, Source, Storage, Template, TemplateOutput, Term};
use crate::module::{ModelId, PerPin};
use crate::{Circuit, Driver, FlopInfo, Gate, Logic, Net, Operand, Role};

impl Draft<'_> {
    /// Adds an instance. Each output has its net unless it is open, and perhaps a start value.
    pub(crate) fn cell(
        &mut self,
        (name, location): (&str, Location),
        (id, model): (ModelId, &Model),
        inputs: &[Net],
        outputs: &[(Option<Net>, Option<Logic>)],
    ) -> Result<()> {
        let (template, kind) = self.template(id, model);
        let cell = self.circuit.cells.next();
        if let (Role::Wire, &[source], &[(Some(target), _)]) = (model.kind.role, inputs, outputs) {
            let pin = self.circuit.operands.push(source);
            self.assigns.push(Assign { cell, pin, target });
            self.circuit.cells.add(name, kind, location, &[pin], &[target]);
            return Ok(());
        }
        let mut locals: PerPin<_> = smallvec![None; template.locals.len()];
        let mut output_nets = PerPin::new();
        for (drive, &(net, _)) in template.outputs.iter().zip(outputs) {
            let net = net.unwrap_or_else(|| self.net());
            if let &TemplateOutput::Driven(local) = drive {
                self.claim(net, Owner::Cell(cell), location)?;
                locals[local as usize] = Some(net);
            }
            output_nets.push(net);
        }
        let mut or_new =
            |net: Option<Net>| net.unwrap_or_else(|| self.add(Driver::Unknown, Owner::Cell(cell)));
        let locals: PerPin<Net> = locals.into_iter().map(&mut or_new).collect();

        let mut pins: PerPin<_> = smallvec![None; inputs.len()];
        let mut read = |operands: &mut IndexVec<Operand, Net>, source: Source| match source {
            Source::Pin(pin) => *pins[pin as usize].insert(operands.push(inputs[pin as usize])),
            Source::Local(local) => operands.push(locals[local as usize]),
        };
        let Circuit { operands, drivers, .. } = &mut self.circuit;
        for (local, &net) in template.locals.iter().zip(&locals) {
            if let &Local::Gate { function, inverted, ref sources } = local {
                let first = operands.next_idx();
                sources.iter().for_each(|&source| _ = read(operands, source));
                let operands = first..operands.next_idx();
                drivers[net] = Driver::Gate(Gate { function, inverted, operands });
            }
        }
        for (index, storage) in template.storages.iter().enumerate() {
            let showing = model.outputs.iter().enumerate().filter_map(|(pin, output)| {
                let (shown, inverted) = output.shows?;
                (shown as usize == index).then_some((pin, inverted))
            });
            let shown = showing.min_by_key(|&(pin, inverted)| (outputs[pin].0.is_none(), inverted));
            let net = shown.map_or(locals[index], |(pin, _)| output_nets[pin]);
            if self.circuit.net_name(net).is_none() {
                let pin = shown
                    .map_or(format!("IQ{index}"), |(pin, _)| model.kind.outputs[pin].to_string());
                self.name(&format!("{name}/{pin}"), net);
            }
            let start = shown.and_then(|(pin, _)| outputs[pin].1).unwrap_or(storage.start);

            if storage.clocking == Clocking::EveryCycle {
                let next = read(&mut self.circuit.operands, storage.data);
                let data = self.circuit.operands[next];
                self.flop(locals[index], FlopInfo::plain(cell, net, next, data, start));
                continue;
            }
            let storage = storage.map(|source| match source {
                Source::Pin(pin) => inputs[pin as usize],
                Source::Local(local) => locals[local as usize],
            });
            let others = model.outputs.iter().zip(outputs).filter(|(output, (net, _))| {
                net.is_some() && output.shows.is_none_or(|(shown, _)| shown as usize == index)
            });
            self.pending.push(Pending {
                cell,
                value: locals[index],
                storage: Storage { start, ..storage },
                shown: (net, shown.is_some_and(|(_, inverted)| inverted)),
                is_shown_alone: shown.is_some() && others.count() <= 1,
                is_shown_through_logic: shown.is_some_and(|(pin, _)| {
                    !matches!(model.graph.node(model.outputs[pin].value), Node::State(_))
                }),
            });
        }
        for ((drive, output), &net) in template.outputs.iter().zip(&model.outputs).zip(&output_nets)
        {
            if let &TemplateOutput::Tristate { value, enable } = drive {
                let (value, enable) = (locals[value as usize], locals[enable as usize]);
                let strength =
                    if output.enable == Term::FALSE { Strength::Pull } else { Strength::Strong };
                let driver = Tristate { cell, value, enable, strength };
                self.tristates.entry(net).or_default().push(driver);
            }
        }

        let operands = &mut self.circuit.operands;
        let pins = pins.into_iter().zip(inputs);
        let pins =
            PerPin::from_iter(pins.map(|(pin, &net)| pin.unwrap_or_else(|| operands.push(net))));
        self.circuit.cells.add(name, kind, location, &pins, &output_nets);
        Ok(())
    }

    fn template(&mut self, id: ModelId, model: &Model) -> (Rc<Template>, u32) {
        let kinds = &mut self.circuit.cells.kinds;
        let build = || {
            let digest = (!model.is_standard).then(|| model.digest());
            kinds.push(CellType { digest, ..model.kind.clone() });
            (Rc::new(Template::new(model)), kinds.len() as u32 - 1)
        };
        self.templates.entry(id).or_insert_with(build).clone()
    }
}
