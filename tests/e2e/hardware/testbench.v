// A board for an instrumented design: a free-running clock, a test, and JTAG pins that obey
// remote_bitbang characters from the file `pins.in` and answer into `pins.out`.
`timescale 1ns / 1ps
module testbench;
    reg clk = 0, reset_n = 0, tck = 0, tms = 1, tdi = 0;
    wire in_reset, running, tdo;
    always #3.7 clk = !clk;

    reg [`INPUTS-1:0] stimulus [0:`CRASH_AT-1];
    integer cycle = 0;
    wire [`INPUTS-1:0] inputs = cycle < `CRASH_AT ? stimulus[cycle] : 0;
    always @(posedge clk) cycle <= in_reset ? 0 : cycle + running;

    design_backscan chip (
        .backscan_clk(clk), .backscan_reset_n(reset_n), .backscan_power_on_n(1'b1),
        .backscan_crash(cycle == `CRASH_AT), .backscan_in_reset(in_reset), .backscan_running(running),
        .backscan_tck(tck), .backscan_tms(tms), .backscan_tdi(tdi), .backscan_tdo(tdo), `CONNECTIONS
    );

    integer commands, answers, command;
    initial begin
        `DEFECT
        $readmemb("stimulus.txt", stimulus);
        commands = $fopen("pins.in", "r");
        answers = $fopen("pins.out", "w");
        for (command = $fgetc(commands); command != -1; command = $fgetc(commands)) begin
            if (command >= "0" && command <= "7") begin
                {tms, tdi} = command[1:0];
                #1 tck = command[2];
            end else if (command == "r" || command == "s") reset_n = command == "r";
            else if (command == "R") begin
                $fwrite(answers, "%b", tdo);
                $fflush(answers);
            end
            #(`PIN_NS);
            // The virtual chip's runs take no time, so to be compared with it this one must wait.
            while (`WAITS && running) #10;
        end
        $finish;
    end
endmodule
