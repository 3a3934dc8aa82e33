//! A defective design: its netlist for Backscan, and its simulation by the oracle.

use std::collections::BTreeSet;
use std::fmt::Write;

use backscan_netlist::Netlist;
use backscan_oracle::{Bits, Design, RichDesign};
use backscan_source::Source;

use crate::read_rich;

/// From a seed for all that the netlist and the fault leave open, the flops if they are loaded, and
/// the inputs of each cycle, to what a scan would show in each cycle. `None` if that depends on delays.
type Simulate = Box<dyn Fn(PowerUp, Option<&Bits>, &[Bits]) -> Option<Vec<Bits>> + Send + Sync>;

/// What decides a run, besides its inputs.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct PowerUp {
    /// Seeds the storage with no start value.
    pub(super) storage: u64,
    /// Seeds the cycles in which an erratic fault acts.
    pub(super) fault: u64,
}

/// A chip with one defect.
pub struct Prototype {
    /// As Backscan reads it.
    pub netlist: Netlist,
    /// The defect's name.
    pub fault: String,
    /// The inputs, in the order of a stimulus.
    pub inputs: Vec<String>,
    pub(super) flops: Vec<String>,
    pub(super) simulate: Simulate,
}

/// What is added to a `.bench` design to give its runs something to vary in. New inputs come after
/// the design's own, `lock` before `go`.
#[derive(Clone, Debug, Default)]
pub struct Additions {
    /// An input `lock`, and a synchroniser behind it that nothing reads.
    pub lock: bool,
    /// An input `go`, which holds the design in its reset state while it is low.
    pub go: bool,
    /// The width of a counter with no start value, which nothing reads.
    pub timer_bits: usize,
    /// Flops with no start value that nothing reads, and that `lock` clears.
    pub scratch_bits: usize,
    /// The design's own flops that lose their start value.
    pub unstarted: Vec<String>,
}

impl Prototype {
    /// A rich design with a fault of any lasting model.
    pub fn rich(design: RichDesign, fault: &str) -> Self {
        let (netlist, defect) = (read_rich(&design), design.fault(fault));
        let (inputs, flops) = (design.inputs.clone(), design.flops.clone());
        let simulate = move |power_up: PowerUp, loaded: Option<&Bits>, inputs: &[Bits]| {
            let mut state = design.power_up(random_bits(power_up.storage));
            state.seed_activation(power_up.fault);
            loaded.inspect(|flops| design.load(&mut state, flops));
            let scans = inputs.iter().map(|row| design.step(Some(&defect), &mut state, row).scan);
            let scans = scans.collect();
            (!state.has_raced()).then_some(scans)
        };
        Self { netlist, fault: fault.into(), inputs, flops, simulate: Box::new(simulate) }
    }

    /// A `.bench` design with a stuck net, which Backscan reads as Verilog: `.bench` cannot leave a
    /// flop without a start value.
    pub fn from_bench(text: &str, additions: &Additions, fault: &str) -> Self {
        let text = additions.added_to(text);
        let design = Design::parse(&text);
        let is_added = |name: &&String| name.starts_with("timer_") || name.starts_with("scratch_");
        let unstarted = design.flops.iter().filter(is_added).chain(&additions.unstarted);
        let unstarted: BTreeSet<String> = unstarted.cloned().collect();
        let source = Source::new("top.v", verilog(&text, &design, &unstarted));
        let netlist = backscan_netlist::read(source).unwrap();

        let (inputs, flops, stuck) =
            (design.inputs.clone(), design.flops.clone(), design.fault(fault));
        let stuck_net = fault.rsplit_once('/').unwrap().0.to_owned();
        let simulate = move |power_up: PowerUp, loaded: Option<&Bits>, inputs: &[Bits]| {
            let (mut state, mut random) =
                (design.reset(Some(stuck)), random_bits(power_up.storage));
            for (index, name) in design.flops.iter().enumerate().filter(|(_, n)| **n != stuck_net) {
                if unstarted.contains(name) {
                    state[index] = random();
                }
                state[index] = loaded.map_or(state[index], |flops| flops[index]);
            }
            let step = |row: &Bits| {
                let next = design.step(Some(stuck), &state, row).0;
                std::mem::replace(&mut state, next)
            };
            Some(inputs.iter().map(step).collect())
        };
        Self { netlist, fault: fault.into(), inputs, flops, simulate: Box::new(simulate) }
    }
}

impl Additions {
    fn added_to(&self, text: &str) -> String {
        let mut all = String::new();
        for line in text.lines() {
            match line.split_once("DFF(").filter(|_| self.go) {
                Some((head, data)) => {
                    let flop = head.trim_end_matches([' ', '=']);
                    _ = writeln!(all, "held_{flop} = AND(go, {data}\n{head}DFF(held_{flop})");
                }
                None => _ = writeln!(all, "{line}"),
            }
        }
        if self.lock {
            all += "INPUT(lock)\nlock_1 = DFF(lock)\nlock_2 = DFF(lock_1)\nunlocked = NOT(lock)\n";
        }
        if self.go {
            all += "INPUT(go)\n";
        }
        for bit in 0..self.scratch_bits {
            _ = writeln!(
                all,
                "scratch_{bit} = DFF(kept_{bit})\nkept_{bit} = AND(scratch_{bit}, unlocked)"
            );
        }
        for bit in 0..self.timer_bits {
            let lower = Vec::from_iter((0..bit).map(|lower| format!("timer_{lower}"))).join(", ");
            _ = writeln!(all, "timer_{bit} = DFF(count_{bit})");
            _ = match bit {
                0 => writeln!(all, "count_0 = NOT(timer_0)"),
                _ => writeln!(
                    all,
                    "carry_{bit} = AND({lower})\ncount_{bit} = XOR(timer_{bit}, carry_{bit})"
                ),
            };
        }
        all
    }
}

fn random_bits(seed: u64) -> impl FnMut() -> bool {
    use rand::{RngExt, SeedableRng};
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    move || rng.random()
}

/// The same gates and flops. Outputs are left out, since a diagnosis on the bench never sees them.
fn verilog(text: &str, design: &Design, unstarted: &BTreeSet<String>) -> String {
    let inputs = design.inputs.join(", ");
    let mut module = format!("module top(clk, {inputs});\ninput clk, {inputs};\n");
    design.gates.iter().for_each(|gate| _ = writeln!(module, "wire {gate};"));
    for flop in &design.flops {
        _ = writeln!(module, "reg {flop}{};", if unstarted.contains(flop) { "" } else { " = 0" });
    }
    for line in text.lines().filter(|line| !line.starts_with('#')) {
        let Some((net, gate)) = line.split_once('=') else { continue };
        let (net, (kind, reads)) =
            (net.trim(), gate.trim().trim_end_matches(')').split_once('(').unwrap());
        _ = match kind.to_lowercase().as_str() {
            "dff" => writeln!(module, "always @(posedge clk) {net} <= {reads};"),
            "buff" => writeln!(module, "buf ({net}, {reads});"),
            "and" if !reads.contains(',') => writeln!(module, "buf ({net}, {reads});"),
            kind => writeln!(module, "{kind} ({net}, {reads});"),
        };
    }
    module + "endmodule\n"
}
