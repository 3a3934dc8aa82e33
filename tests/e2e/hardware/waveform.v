// Runs examples/receiver.bench on random inputs for 200 cycles, and dumps its ports and a few flops.
module tb;
    reg clk = 0, was;
    reg [2:0] inputs = 0;
    always #5 clk = !clk;
    always @(posedge clk) inputs <= $random;

    design_design dut (
        .backscan_clk(clk), .backscan_in_reset(1'b0), .backscan_running(1'b1),
        .rx(inputs[0]), .strobe(inputs[1]), .read(inputs[2])
    );

    initial begin
        $dumpfile("FILE");
        $dumpvars(0, clk, dut.rx, dut.strobe, dut.read, dut.empty, dut.full, dut.crc_4, dut.in_data);
        #2000 $finish;
    end
    initial begin STATEMENTS end
endmodule
