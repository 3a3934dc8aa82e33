//! The files that `instrument` writes for the rest of the flow.

use backscan_scan::Bsdl;
use backscan_source::Source;

use super::tool;
use crate::netlists::{SKY130, with_data, yosys};
use crate::{RECEIVER, assert_has, sandbox};

#[test]
fn an_idcode_that_the_standard_forbids_is_refused() {
    for (idcode, cause) in
        [("0x12345678", "bit 0"), ("0x123450ff", "bits 7 to 1"), ("1", "32 bits")]
    {
        let finished = sandbox().run(&format!("instrument d.bench --out c --idcode {idcode}"));
        assert!(finished.code == Some(2) && finished.stderr.contains(cause), "{finished:?}");
    }
}

#[test]
fn the_bsdl_has_the_registers_of_each_block() {
    let scan = [
        ("BACKSCAN_SCAN", 6, 64 + 3 + 43),
        ("BACKSCAN_SCAN_LOAD", 7, 64 + 3 + 43),
        ("BACKSCAN_CONTROL", 3, 3),
    ];
    let comparator =
        [("BACKSCAN_SCAN", 6, 43), ("BACKSCAN_BREAKPOINT", 5, 2 * 43), ("BACKSCAN_HASH", 2, 64)];
    for (block, idcode, registers) in
        [("scan", 0x1bac_6001, scan), ("comparator", 0x1bac_5001, comparator)]
    {
        let sandbox = sandbox();
        sandbox.instrument(RECEIVER, &format!("--block {block} --record-inputs"));
        let bsdl =
            Bsdl::read(&Source::read(&sandbox.path("chip/design_backscan.bsd")).unwrap()).unwrap();
        assert_eq!(
            (bsdl.ir_length, bsdl.idcode),
            (4, Some(std::array::from_fn(|bit| Some(idcode >> bit & 1 == 1))))
        );
        for (name, opcode, length) in registers {
            let instruction =
                bsdl.instructions.iter().find(|instruction| instruction.name == name).unwrap();
            assert_eq!((instruction.opcode, instruction.length), (opcode, Some(length)), "{name}");
        }
    }
}

#[test]
#[ignore = "needs BACKSCAN_DATA"]
fn opensta_times_the_chip_with_its_sdc() {
    let sandbox = with_data(&[("gcd.v", "netlists/gcd/gcd_sky130hd.v"), ("cells.lib.gz", SKY130)]);
    tool(&sandbox, "gunzip", &["cells.lib.gz"]);
    let gate = "sky130_fd_sc_hd__dlclkp_1";
    sandbox.run(&format!("instrument gcd.v --liberty cells.lib --block scan --record-inputs --clock-gate {gate} --out chip")).success();
    yosys(
        &sandbox,
        "read_liberty -lib cells.lib; read_verilog chip/gcd_backscan.v; delete t:*tapvpwr*; synth -flatten -top gcd_backscan; \
         dfflibmap -liberty cells.lib; abc -liberty cells.lib; splitnets; opt_clean -purge; write_verilog -noattr -noexpr built.v",
    );
    assert_has(&sandbox.read("built.v"), &[gate]);
    sandbox.run("bind chip built.v --liberty cells.lib --out built").success();
    sandbox.write(
        "timing.tcl",
        "read_liberty cells.lib\nread_verilog built.v\nlink_design gcd_backscan\nread_sdc chip/gcd_backscan.sdc\n\
         check_setup -no_clock -loops\nreport_checks -path_delay min_max\nputs crossings\n\
         report_checks -from [get_clocks backscan_tck] -to [get_clocks clk]\n",
    );
    let log = tool(&sandbox, "sta", &["-no_init", "-no_splash", "-exit", "timing.tcl"]);
    let (timed, crossings) = log.split_once("crossings").unwrap();
    assert_has(timed, &["Path Group: clk", "Path Group: backscan_tck", "slack (MET)"]);
    assert!(!["Error", "Warning", "VIOLATED"].iter().any(|word| timed.contains(word)), "{log}");
    assert_has(crossings, &["No paths found"]);
}
