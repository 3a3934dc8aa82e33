//! Turns the actions of faults into patches on the circuit's lower layer.

use std::ops::Not;

use backscan_netlist::{Circuit, Net};
use foldhash::HashMap;

use super::Model;
use crate::Fault;
use crate::kind::{Action, Check, Condition, Effect, Target};
use crate::models::timing::is_plain_capture;
use crate::patches::{Patch, Patches, Trigger};
use crate::races::Races;
use crate::site::{Point, Site, branches};

impl<'c, V: Copy + Not<Output = V>> Model<'c, V> {
    /// Injects each fault where its selector is 1.
    pub fn new(circuit: &'c Circuit, faults: impl IntoIterator<Item = (Fault, V)>) -> Self {
        let mut model = Self {
            circuit,
            flops: Patches::new(),
            nets: Patches::new(),
            operands: Patches::new(),
            arming: Vec::new(),
            partners: Vec::new(),
            races: Vec::new(),
        };
        let mut on_branches: HashMap<Net, Vec<(Action, V)>> = HashMap::default();
        let mut racing = Vec::new();
        for (fault, selector) in faults {
            // A race into any other flop gets a patch with free activation.
            let is_bounded = |site| !matches!(site, Site::Data(f) if !is_plain_capture(circuit, f));
            if fault.race().is_some() && is_bounded(fault.site) {
                racing.push((fault, selector));
                continue;
            }
            for &action in fault.kind.actions {
                match (action.on, fault.other) {
                    (Target::Branches, _) => {
                        on_branches.entry(fault.net(circuit)).or_default().push((action, selector));
                    }
                    (Target::Other, Some(other)) => {
                        model.add(Site::Net(other), Some(fault.net(circuit)), action, selector);
                    }
                    (_, other) => model.add(fault.site, other, action, selector),
                }
            }
        }
        if !on_branches.is_empty() {
            for (site, operand) in branches(circuit) {
                let actions = on_branches.get(&circuit.operands()[operand]).into_iter().flatten();
                actions.for_each(|&(action, selector)| model.add(site, None, action, selector));
            }
        }
        for check in [Check::Hold, Check::Setup] {
            model.races.extend(Races::new(circuit, check, &racing, &mut model.arming));
        }
        model
    }

    fn add(&mut self, site: Site, partner: Option<Net>, action: Action, selector: V) {
        let condition = |conditions: &mut Vec<(Net, bool)>, net, bit| {
            conditions.push((net, bit));
            conditions.len() as u32 - 1
        };
        let mut trigger = match (action.when, partner) {
            (Condition::Always, _) => Trigger::Always,
            (Condition::Was(bit), _) => {
                Trigger::Armed(condition(&mut self.arming, site.source(self.circuit), bit))
            }
            (Condition::PartnerIs(bit), Some(net)) => {
                Trigger::Partner(condition(&mut self.partners, net, bit))
            }
            (Condition::Free | Condition::PartnerIs(_) | Condition::Racing(_), _) => Trigger::Free,
        };
        site.for_each_point(self.circuit, |point| {
            let patch = Patch { selector, effect: action.effect, trigger };
            match point {
                Point::Flop(flop) => self.flops.add(flop, patch),
                Point::Net(net) => self.nets.add(net, patch),
                Point::Operand(operand) => self.operands.add(operand, patch),
            }
            // Conditions are known only at the moment when the cycle is sampled. The site's copies
            // at other moments get free activation.
            if action.when != Condition::Always {
                trigger = Trigger::Free;
            }
        });

        self.add_uncertain(site, action.effect, selector);

        // If the fault lets data reach a clock pin, what the flop captures depends on delays.
        let held: &[bool] = match (&action.effect, action.when) {
            (Effect::StuckAt(value), _) => std::slice::from_ref(value),
            (Effect::Flip, Condition::Always) => &[],
            (Effect::Flip, _) => &[false, true],
        };
        let circuit = self.circuit;
        for flop in held.iter().flat_map(|&value| site.flops_clocked_by_data(circuit, value)) {
            let random_flip =
                Action { on: Target::Site, effect: Effect::Flip, when: Condition::Free };
            self.add(Site::Data(flop), None, random_flip, selector);
        }
    }

    /// Gives the fault free activation at the points where it may or may not show.
    fn add_uncertain(&mut self, site: Site, effect: Effect, selector: V) {
        let circuit = self.circuit;
        let free_activation = |effect| Patch { selector, effect, trigger: Trigger::Free };
        match site {
            Site::Net(net) => {
                let branch = circuit.flop_on(net).and_then(|flop| circuit.flops()[flop].tap_branch);
                if let Some(branch) = branch {
                    self.operands.add(branch, free_activation(effect));
                }
            }
            // Latches, falling-edge flops and asynchronous resets see what a flop has captured
            // while the clock is still high. A flop without a clock pin needs no patch here: the
            // copy of its data input has one.
            Site::Data(flop) if site.only_point(circuit).is_some() => {
                let outputs = circuit.cell(circuit.flops()[flop].cell).outputs();
                for (_, net) in outputs {
                    let effect = match circuit.flop_on(net) {
                        Some(other) if other == flop => effect,
                        Some(_) => continue,
                        None => Effect::Flip,
                    };
                    circuit
                        .net_copies(net)
                        .for_each(|copy| self.nets.add(copy, free_activation(effect)));
                }
            }
            Site::Data(_) | Site::Flop(_) | Site::Pin(..) | Site::Port(_) => {}
        }
    }
}
