//! Random designs with every kind of state, against Icarus.

use super::generate::design;
use super::rig::Rig;
use super::table::{Demand, EXACT, Table};
use crate::{assert_has, sandbox};

#[test]
fn random_designs_equal_icarus() {
    for seed in 0..60 {
        let sandbox = sandbox();
        sandbox.write("top.v", design(seed));
        Rig::new(&sandbox, "top.v", seed, 80).check("top.v", EXACT);
    }
}

#[test]
fn a_reset_that_lasts_half_a_cycle_counts() {
    let sandbox = sandbox();
    sandbox.write(
        "top.v",
        "module top (input clk, a, b, d, output reg p = 0, output reg q = 0);
         assign #1 clear = p & b;
         always @(posedge clk) p <= a;
         always @(posedge clk, posedge clear) if (clear) q <= 0; else q <= d;
         endmodule",
    );
    Rig::new(&sandbox, "top.v", 1, 80).check("top.v", EXACT);
}

#[test]
fn assignments_pass_on_a_floating_value_across_modules() {
    let sandbox = sandbox();
    sandbox.write(
        "top.v",
        "module top (input a, b, e, f, output bus, pulled, lone);
         driver u1 (a, e, bus), u2 (b, f, bus), u3 (a, f, pulled), u4 (b, e, lone);
         pulldown (pulled);
         endmodule
         module driver (input d, e, output y);
         wire inner, further;
         bufif1 (inner, d, e);
         assign further = inner, y = further;
         endmodule",
    );
    let rig = Rig::new(&sandbox, "top.v", 1, 80);
    let (ours, theirs) = (rig.ours("top.v"), rig.icarus("top.v", ""));
    ours.assert_agrees(&theirs, Demand { known: 0.6, toggling: 1.0 }, "buses");
    theirs.names.iter().for_each(|name| assert_eq!(ours.column(name), theirs.column(name)));
}

#[test]
fn a_second_clock_of_an_odd_name_gets_a_warning() {
    let sandbox = sandbox();
    sandbox.write(
        "top.v",
        "module top (input clk, strobe, test, clk_on, d, output reg q);
         wire muxed = test ? strobe : clk & clk_on;
         always @(posedge muxed) q <= d;
         endmodule",
    );
    let info = sandbox.run("info top.v --json").json();
    assert_eq!(info["clocks"], serde_json::json!(["clk"]));
    assert_has(
        &info["warnings"].to_string(),
        &["top.v:3: an input can make an edge", "--clock-net"],
    );
    let info = sandbox.run("info top.v --clock-net strobe --json").json();
    assert!(!info["warnings"].to_string().contains("can make an edge"));
}

#[test]
fn a_fault_can_move_a_flop_to_the_other_edge() {
    for clock in ["clk ^ low", "low ? ~clk : clk", "~clk ^ low"] {
        let sandbox = sandbox();
        let text = format!(
            "module top (input clk, d, output reg p = 0, output reg q = 0);
             wire low, chosen;
             buf tie (low, 1'b0);
             assign chosen = {clock};
             assign #1 late = p;
             always @(posedge clk) p <= d;
             always @(posedge chosen) q <= late;
             endmodule"
        );
        sandbox.write("top.v", text);
        let rig = Rig::new(&sandbox, "top.v", 1, 60);
        let (sound, faulty) = (rig.icarus("top.v", ""), rig.icarus("top.v", "force dut.low = 1;"));
        // Icarus takes the first value of a clock for an edge.
        let from_second = |mut table: Table| {
            table.rows.remove(0);
            table
        };
        assert!(!faulty.differences(&sound).is_empty(), "{clock}");
        for (options, theirs) in [("top.v", sound), ("top.v --inject low/1", faulty)] {
            from_second(rig.ours(options)).assert_agrees(&from_second(theirs), EXACT, clock);
        }
    }
}
