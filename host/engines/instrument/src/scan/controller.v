// The scan block's controller.
//
// Single bits cross between TCK and the design's clock through two flops. Wide values never change
// while the other side uses them: the host writes the breakpoint only while it is disarmed or the
// design is stopped, and the chain shifts only after the status has shown a stop.
module $NAME (
    input wire clk,
    input wire chain_clk,
    input wire reset_n,
    input wire power_on_n,
    input wire crash,
    output wire in_reset,
    output wire running,
    input wire tck,
    input wire tms,
    input wire tdi,
    output wire tdo,
    output wire tdo_enable,
    input wire [$TRIGGER_BITS-1:0] trigger, // if trigger
    input wire [$RECORDED_BITS-1:0] recorded, // if recorded
    output reg stopped,
    output reg shifting,
    output wire clock_enable,
    output wire scan_in,
    input wire scan_out
);
    // Written through the TAP.
    reg arm = 0, use_cycle = 0, resume = 0;
    reg hold = 0; // if hold
    reg [$BREAKPOINT_BITS-1:0] breakpoint = 0;
    wire [$CYCLE_BITS-1:0] stop_cycle = breakpoint[$CYCLE_BITS-1:0];
    wire [$TRIGGER_BITS-1:0] trigger_value, trigger_mask; // if trigger
    wire [$COUNT_BITS-1:0] trigger_count; // if trigger
    assign {trigger_count, trigger_mask, trigger_value} = breakpoint[$BREAKPOINT_BITS-1:$CYCLE_BITS]; // if trigger

    // On the design's clock, before its gate.
    reg [2:0] reset_sync = 3'b111, resume_sync = 0;
    reg [1:0] arm_sync = 0;
    reg hit = 0, crashed = 0;
    initial {stopped, shifting} = 0;

    wire wants_reset = !reset_n || !power_on_n
        || hold // if hold
        ;
    always @(posedge clk or posedge wants_reset)
        if (wants_reset) reset_sync <= 3'b111;
        else reset_sync <= {reset_sync[1:0], 1'b0};
    always @(posedge clk or negedge power_on_n)
        if (!power_on_n) {arm_sync, resume_sync} <= 0;
        else {arm_sync, resume_sync} <= {arm_sync[0], arm, resume_sync[1:0], resume};
    assign in_reset = reset_sync[2];
    assign running = !in_reset && !stopped;

    (* keep *) wire [$TRIGGER_BITS-1:0] watched = trigger; // if trigger
    reg matched = 0; // if trigger
    reg [$COUNT_BITS-1:0] match_count = 0; // if trigger
    wire [$COUNT_BITS-1:0] next_match_count = match_count + 1'b1; // if trigger
    wire has_started = match_count == trigger_count; // if trigger
    always @(posedge clk) begin // if trigger
        matched <= running && ((watched ^ trigger_value) & trigger_mask) == 0; // if trigger
        if (reset_sync[1]) match_count <= 0; // if trigger
        else if (matched && !has_started) match_count <= next_match_count; // if trigger
    end // if trigger
 // if trigger
    // The counter is -1 in the cycle before cycle 0. The stop comes from a flop, a cycle after the match.
    wire counting = !reset_sync[1]
        && has_started // if trigger
        ;
    wire [$CYCLE_BITS-1:0] cycle;
    wire at_breakpoint = arm_sync[1] && (use_cycle ? counting && cycle == stop_cycle : !reset_sync[1]);
    wire crashes = crash && !in_reset;
    always @(posedge clk or posedge wants_reset)
        if (wants_reset) {stopped, hit, crashed} <= 0;
        else if (!stopped) {stopped, hit, crashed} <= {at_breakpoint || crashes, at_breakpoint, crashes};
        else if (resume_sync[1] && !resume_sync[2]) {stopped, hit, crashed} <= 0;

    // The block's own part of the chain, on the gated clock. So the counter counts the very edges
    // that the design gets, and a loaded state brings its cycle with it.
    reg [$TAIL_BITS-1:0] tail = 0;
    // The gated clock comes later than this one, and an FPGA's tools may not fix hold times.
    reg counts = 0;
    always @(negedge clk) counts <= counting;
    wire [$CYCLE_BITS-1:0] incremented = cycle + 1'b1;
    assign cycle = tail[$MARKER_BITS+$CYCLE_BITS-1:$MARKER_BITS];
    always @(posedge chain_clk)
        if (shifting) tail <= {scan_out, tail[$TAIL_BITS-1:1]};
        else tail <= {
            recorded, // if recorded
            incremented | {$CYCLE_BITS{!counts}}, $MARKER};

    // On TCK. The short registers share one shift register.
    wire [3:0] instruction;
    wire test_logic_reset, capture_dr, shift_dr, update_dr;
    reg [31:0] shifter;
    reg [2:0] status_sync = 0, status = 0;
    wire is_idcode = instruction == $IDCODE_OPCODE, is_hash = instruction == $HASH_OPCODE;
    wire is_control = instruction == $CONTROL_OPCODE, is_status = instruction == $STATUS_OPCODE;
    wire is_breakpoint = instruction == $BREAKPOINT_OPCODE, is_load = instruction == $LOAD_OPCODE;
    wire is_chain = instruction == $SCAN_OPCODE || is_load;

    $TAP tap (
        .power_on_n(power_on_n), .tck(tck), .tms(tms), .tdi(tdi),
        .data_out(is_chain ? tail[0] : is_breakpoint ? breakpoint[0] : shifter[0]),
        .tdo(tdo), .tdo_enable(tdo_enable), .instruction(instruction),
        .test_logic_reset(test_logic_reset),
        .select_dr(), .capture_dr(capture_dr), .shift_dr(shift_dr), .update_dr(update_dr)
    );

    always @(posedge tck) {status, status_sync} <= {status_sync, crashed, hit, arm_sync[1]};

    // Only an identity uses the upper bits, so they may capture one under any instruction.
    wire [31:0] identity = is_hash ? $HASH : $IDCODE;
    always @(posedge tck)
        if (capture_dr) begin
            shifter <= identity;
            if (!is_idcode && !is_hash) shifter[3:0] <= is_control ? $CONTROL : is_status ? status : 0;
        end else if (shift_dr) begin
            shifter <= {tdi, shifter[31:1]};
            if (is_control) shifter[$CONTROL_BITS-1] <= tdi;
            else if (is_status) shifter[2] <= tdi;
            else if (!is_idcode && !is_hash) shifter[0] <= tdi;
        end

    // Test-Logic-Reset gives the design back to itself, but a stop stays: it may hold a crash.
    // `use_cycle` stays too, since `arm` takes two cycles to fall, and the match must not widen.
    always @(negedge tck or negedge power_on_n)
        if (!power_on_n) $CONTROL <= 0;
        else if (test_logic_reset) begin
            arm <= 0;
            hold <= 0; // if hold
        end else if (update_dr && is_control) $CONTROL <= shifter[$CONTROL_BITS-1:0];

    wire [$BREAKPOINT_BITS-1:0] shifted = {tdi, breakpoint[$BREAKPOINT_BITS-1:1]};
    always @(posedge tck)
        if (shift_dr && is_breakpoint) breakpoint[$UNRESET_BITS-1:0] <= shifted[$UNRESET_BITS-1:0];
    always @(posedge tck or negedge power_on_n) // if trigger
        if (!power_on_n) breakpoint[$BREAKPOINT_BITS-1:$UNRESET_BITS] <= 0; // if trigger
        else if (shift_dr && is_breakpoint) // if trigger
            breakpoint[$BREAKPOINT_BITS-1:$UNRESET_BITS] <= shifted[$BREAKPOINT_BITS-1:$UNRESET_BITS]; // if trigger

    // The clocks switch to TCK while their gates are closed. TDO's flop closes the ring.
    always @(negedge tck or posedge wants_reset)
        if (wants_reset) shifting <= 0;
        else shifting <= is_chain && (status[1] || status[2]);
    assign clock_enable = !stopped || shifting && shift_dr;
    assign scan_in = is_load ? tdi : tdo;
endmodule
