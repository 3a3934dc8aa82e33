//! The clock crossings that `info` lists.

use crate::{assert_has, sandbox};

/// `meta` and `quiet_meta` are first flops of synchronisers. `tapped` would be one, but is used too.
const DESIGN: &str = "module top (input a_clk, b_clk, rst_n, input [1:0] d, output [5:0] y);
  reg [1:0] word; reg flag, half, slow, meta, synced, quiet_meta, quiet, tapped, late, both;
  reg [1:0] copy;
  always @(posedge a_clk) {word, flag, half} <= {d, d[0] ^ d[1], ~half};
  always @(posedge half) slow <= word[0];
  always @(posedge b_clk) {meta, synced, tapped, late} <= {flag, meta, slow, tapped};
  always @(posedge b_clk or negedge rst_n)
    if (!rst_n) {quiet_meta, quiet} <= 0; else {quiet_meta, quiet} <= {slow, quiet_meta};
  always @(posedge b_clk) if (synced) copy <= word;
  always @(posedge b_clk) both <= word[0] & flag;
  assign y = {copy, tapped, late, quiet, both};
endmodule";

#[test]
fn info_lists_the_crossings_that_have_no_synchroniser() {
    let sandbox = sandbox();
    sandbox.write("top.v", DESIGN);
    let captures = |options: &str| {
        let info = sandbox.run(&format!("info top.v --json {options}")).json();
        let flops = info["crossings"].as_array().unwrap().iter().map(|crossing| &crossing["flop"]);
        let mut flops = Vec::from_iter(flops.map(|flop| flop.as_str().unwrap().to_owned()));
        flops.sort();
        flops.join(" ")
    };
    assert_eq!(captures(""), "both copy[0] copy[1] tapped");
    assert_eq!(captures("--clock-rate a_clk=50MHz --clock-rate b_clk=unrelated"), captures(""));
    assert_eq!(captures("--clock-rate a_clk=50MHz --clock-rate b_clk=25MHz"), "");
    let text = sandbox.run("info top.v").success();
    assert_has(&text, &["No synchroniser: tapped (b_clk) reads slow (a_clk)."]);
}
