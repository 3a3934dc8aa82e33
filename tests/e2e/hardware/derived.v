// Registers behind a divider, a ripple divider, a falling edge, and a reset that another one resets.
module stage (input clk, input rst_n, input [1:0] d, output reg [1:0] q);
  always @(posedge clk or negedge rst_n) if (!rst_n) q <= 2'b01; else q <= {q[0], q[1]} ^ d;
endmodule

module derived (input clk, input rst_n, input a, b, c, output [1:0] y);
  reg half, quarter, first_n, second;
  wire [1:0] plain, halved, quartered, fallen, cleared;
  always @(posedge clk or negedge rst_n) if (!rst_n) half <= 0; else half <= ~half;
  always @(negedge half or negedge rst_n) if (!rst_n) quarter <= 0; else quarter <= ~quarter;
  always @(posedge clk or negedge rst_n) if (!rst_n) first_n <= 0; else first_n <= a | b;
  always @(posedge clk or negedge first_n) if (!first_n) second <= 0; else second <= b & c;

  stage s0 (clk, rst_n, {a, b}, plain);
  stage s1 (half, rst_n, plain, halved);
  stage s2 (quarter, rst_n, halved, quartered);
  stage s3 (~clk, rst_n, plain, fallen);
  stage s4 (clk, rst_n & ~second, quartered, cleared);
  stage s5 (clk, rst_n, {&{plain, halved, fallen}, &{quartered, cleared, c}}, y);
endmodule
