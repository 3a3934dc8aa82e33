//! A fault: a kind of misbehaviour at a site.

use backscan_netlist::{Cell, Circuit, Net};

use crate::kind::{Condition, Kind, Target};
use crate::site::Site;

/// One defect in a circuit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fault {
    pub(crate) site: Site,
    pub(crate) kind: &'static Kind,
    /// The second net of a bridge, or the launch of a timing fault.
    pub(crate) other: Option<Net>,
}

impl Fault {
    pub(crate) fn new(site: Site, kind: &'static Kind) -> Self {
        Self { site, kind, other: None }
    }

    /// Whether it has free activation: in any cycle it may act or not, unpredictably.
    pub fn has_free_activation(self) -> bool {
        let is_free = |when| matches!(when, Condition::Free | Condition::Racing(_));
        self.kind.actions.iter().any(|action| is_free(action.when))
    }

    /// Whether it can make its second net wrong too.
    pub fn is_mutual(self) -> bool {
        self.kind.actions.iter().any(|action| action.on == Target::Other)
    }

    /// The cycles from when the fault acts to when its net is wrong: 1 for a flop's upset.
    pub fn delay(self) -> u64 {
        matches!(self.site, Site::Data(_)).into()
    }

    /// The net that the fault sits on, or on a branch of.
    pub fn net(self, circuit: &Circuit) -> Net {
        self.site.net(circuit)
    }

    /// The faulty net, and the second net of a bridge.
    pub fn nets(self, circuit: &Circuit) -> impl Iterator<Item = Net> + use<> {
        [self.net(circuit)].into_iter().chain(self.other.filter(|_| self.race().is_none()))
    }

    /// The same fault on all of its net's branches in the design.
    #[must_use]
    pub fn on_whole_net(self, circuit: &Circuit) -> Self {
        Self { site: Site::Net(self.net(circuit)), ..self }
    }

    /// For a fault on a cell's input pin, the cell and the index of the pin.
    pub fn input_pin(self) -> Option<(Cell, usize)> {
        match self.site {
            Site::Pin(cell, pin) => Some((cell, pin as usize)),
            _ => None,
        }
    }
}
