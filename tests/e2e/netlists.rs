//! The netlist readers against independent tools: Icarus, Yosys and ABC.

mod cells;
mod clock_trees;
mod clocking;
mod crossings;
mod defects;
mod derived;
mod dialects;
mod domains;
mod expressions;
mod faults;
mod formats;
mod fpga;
mod generate;
mod instrumented;
mod libraries;
mod memories;
mod older_rates;
mod pin_level;
mod processors;
mod published;
mod races;
mod refusals;
mod rich;
mod rig;
mod switches;
mod table;
mod waveforms;

use backscan_harness::Sandbox;
use backscan_oracle::data_file;

use crate::hardware::tool;

pub(crate) const SKY130: &str = "liberty/sky130hd_tt.lib.gz";
pub(crate) const NANGATE45: &str = "liberty/nangate45_typ.lib.gz";

#[track_caller]
pub(crate) fn yosys(sandbox: &Sandbox, script: &str) {
    tool(sandbox, "yosys", &["-q", "-p", script]);
}

/// A sandbox with copies of public files, each under the name that is given first.
pub(crate) fn with_data(files: &[(&str, &str)]) -> Sandbox {
    let sandbox = crate::sandbox();
    for (name, relative) in files {
        sandbox.write(name, std::fs::read(data_file(relative)).unwrap());
    }
    sandbox
}

/// Runs the Yosys command that a refusal ends in, as a user would: through the shell.
fn follow_advice(sandbox: &Sandbox, message: &str) {
    let command = &message[message.find("yosys -q").expect(message)..];
    tool(sandbox, "sh", &["-c", command.trim()]);
}

/// The cells that Yosys makes no model of.
const MORE_MODELS: &str = "
module sky130_fd_sc_hd__tapvpwrvgnd_1; endmodule
module CLKGATETST_X1 (input CK, E, SE, output GCK);
  reg IQ; always @* if (!CK) IQ = E | SE; assign GCK = CK & IQ;
endmodule
";

/// Writes `models.v` for the cells of `cells.lib.gz`, with flops that start at 0.
pub(crate) fn write_cell_models(sandbox: &Sandbox) {
    cells::write_models(sandbox);
    let models = sandbox.read("models.v").replace("reg IQ;", "reg IQ = 0;");
    sandbox.write("models.v", models + MORE_MODELS);
}

/// The RTL of picorv32, from its Python package.
pub(crate) fn picorv32(sandbox: &Sandbox) -> Vec<u8> {
    let python = concat!(env!("CARGO_MANIFEST_DIR"), "/../../target/pysat/bin/python");
    let script = "import pythondata_cpu_picorv32 as p; print(p.data_location)";
    std::fs::read(format!("{}/picorv32.v", tool(sandbox, python, &["-c", script]).trim())).unwrap()
}
