//! `info` on flat netlists of library cells, beside Yosys reading the smaller one.

use std::fmt::Write;

use backscan_harness::Cost;
use backscan_oracle::data_file;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::Args;
use crate::table::head;

const SIZES: [usize; 2] = [100_000, 1_000_000];
/// Nangate45's cells with their output and input pins. One in ten is a flop.
const CELLS: [(&str, &str, &[&str]); 10] = [
    ("DFF_X1", "Q", &["D"]),
    ("NAND2_X1", "ZN", &["A1", "A2"]),
    ("NAND2_X2", "ZN", &["A1", "A2"]),
    ("NOR2_X1", "ZN", &["A1", "A2"]),
    ("INV_X1", "ZN", &["A"]),
    ("BUF_X1", "Z", &["A"]),
    ("XOR2_X1", "Z", &["A", "B"]),
    ("MUX2_X1", "Z", &["A", "B", "S"]),
    ("OAI21_X1", "ZN", &["A", "B1", "B2"]),
    ("AOI22_X1", "ZN", &["A1", "A2", "B1", "B2"]),
];

pub(crate) fn run(args: &Args) -> bool {
    head("Cells | File, MB | Reader | Processor seconds | MB");
    let (programs, mut is_right) = (args.programs(), true);
    for cells in SIZES {
        let text = netlist(cells, args.seed);
        let print = |reader: &str, Cost { processor_seconds, megabytes, .. }| {
            let size = text.len() / 1_000_000;
            println!("| {cells} | {size} | {reader} | {processor_seconds:.2} | {megabytes:.0} |");
        };
        for (name, sandbox) in &programs {
            let library = std::fs::read(data_file("liberty/nangate45_typ.lib.gz")).unwrap();
            sandbox.write("cells.lib.gz", library);
            sandbox.write("top.v", &text);
            let (info, cost) = sandbox.start("info top.v --liberty cells.lib.gz --json").measure();
            print(name, cost);
            is_right &= info.json()["flops"] == cells / 10;
        }
        if cells == SIZES[0] {
            let yosys = programs[0].1.start_tool("yosys", &["-q", "-p", "read_verilog top.v"]);
            let (yosys, cost) = yosys.measure();
            yosys.success();
            print("Yosys's `read_verilog`", cost);
        }
    }
    is_right
}

/// Each cell reads nets among the 5,000 before it.
fn netlist(cells: usize, seed: u64) -> String {
    let (mut rng, mut text) = (ChaCha8Rng::seed_from_u64(seed), String::new());
    writeln!(text, "module top (clk, net_0, out);\n  input clk, net_0;\n  output out;").unwrap();
    (1..=cells).for_each(|net| writeln!(text, "  wire net_{net};").unwrap());
    for cell in 1..=cells {
        let (kind, output, inputs) = CELLS[cell % CELLS.len()];
        write!(text, "  {kind} inst_{cell} (.{output}(net_{cell})").unwrap();
        for pin in inputs {
            write!(text, ", .{pin}(net_{})", rng.random_range(cell.saturating_sub(5000)..cell))
                .unwrap();
        }
        text += if output == "Q" { ", .CK(clk));\n" } else { ");\n" };
    }
    text + &format!("  assign out = net_{cells};\nendmodule\n")
}
