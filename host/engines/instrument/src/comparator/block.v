// The debug block.
//
// Single bits cross between TCK and the design's clock through two flops. Wide values never change
// while the other side uses them: the host writes the breakpoint only while it is disarmed, and
// reads the state only after the status has shown a hit or a crash.
module $NAME (
    input wire clk,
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
    input wire [$INPUTS-1:0] inputs, // if inputs
    input wire [$FLOPS-1:0] state
);
    // Written through the TAP.
    reg arm = 0;
    reg hold = 0; // if hold
    reg use_cycle = 0; // if cycle
    reg [$CYCLE_BITS-1:0] stop_cycle = 0; // if cycle
    reg [$FLOPS-1:0] value = 0, mask = 0;

    // On the design's clock.
    reg [1:0] reset_sync = 0, arm_sync = 0;
    reg hit = 0, crashed = 0, stepped = 0;
    reg [$SIGNATURE_BITS-1:0] signature = 0; // if signature
    reg [$INPUTS-1:0] last_inputs = 0; // if inputs
    reg [$CYCLE_BITS-1:0] cycle = 0; // if cycle
    reg [$TRACE_BITS-1:0] trace [0:$DEPTH-1]; // if trace
    reg [$ROW_BITS-1:0] trace_next = 0; // if trace
    reg trace_full = 0; // if trace

    wire wants_reset = !reset_n || !power_on_n
        || hold // if hold
        ;
    always @(posedge clk or posedge wants_reset)
        if (wants_reset) reset_sync <= 2'b11;
        else reset_sync <= {reset_sync[0], 1'b0};
    always @(posedge clk) arm_sync <= {arm_sync[0], arm};

    wire at_breakpoint = arm_sync[1] && ((state ^ value) & mask) == 0
        && (!use_cycle || cycle == stop_cycle) // if cycle
        ;
    assign in_reset = reset_sync[1];
    assign running = !in_reset && !hit && !crashed && !at_breakpoint && !crash;

    always @(posedge clk)
        if (in_reset) {hit, crashed} <= 0;
        else if (!hit && !crashed) {hit, crashed} <= {at_breakpoint, crash};

    always @(posedge clk)
        if (in_reset) begin
            stepped <= 0;
            signature <= 0; // if signature
            last_inputs <= 0; // if inputs
            cycle <= 0; // if cycle
            {trace_full, trace_next} <= 0; // if trace
        end else if (running) begin
            stepped <= 1;
            signature <= $SIGNATURE_FLOPS; // if signature
            last_inputs <= inputs; // if inputs
            cycle <= cycle + 1'b1; // if cycle
            trace_next <= trace_next == $LAST_ROW ? 0 : trace_next + 1'b1; // if trace
            trace_full <= trace_full || trace_next == $LAST_ROW; // if trace
        end
    always @(posedge clk) if (running) trace[trace_next] <= $TRACED_FLOPS; // if trace

    // On TCK. All data registers share one shift register.
    wire [$IR_LENGTH-1:0] instruction;
    wire test_logic_reset, select_dr, capture_dr, shift_dr, update_dr;
    reg [$LONGEST-1:0] shifter;
    reg [2:0] status_sync = 0, status = 0;

    $TAP tap (
        .power_on_n(power_on_n), .tck(tck), .tms(tms), .tdi(tdi), .data_out(shifter[0]),
        .tdo(tdo), .tdo_enable(tdo_enable), .instruction(instruction),
        .test_logic_reset(test_logic_reset),
        .select_dr(select_dr), .capture_dr(capture_dr), .shift_dr(shift_dr), .update_dr(update_dr)
    );

    always @(posedge tck) {status, status_sync} <= {status_sync, crashed, hit, arm_sync[1]};
 // if trace
    // The trace buffer streams out row by row. Rows that this run has not written read as 0. // if trace
    reg [$TRACE_BITS-1:0] row_data; // if trace
    reg [$ROW_BITS-1:0] row = 0; // if trace
    reg [$COLUMN_BITS-1:0] column = 0; // if trace
    wire takes_row = capture_dr || shift_dr && column == $LAST_COLUMN; // if trace
    wire [$ROW_BITS-1:0] next_row = // if trace
        select_dr || takes_row && row == $LAST_ROW ? 0 : takes_row ? row + 1'b1 : row; // if trace
    wire [$TRACE_BITS-1:0] trace_row = trace_full || row < trace_next ? row_data : 0; // if trace
    always @(posedge tck) begin // if trace
        row <= next_row; // if trace
        row_data <= trace[next_row]; // if trace
        column <= takes_row ? 0 : shift_dr ? column + 1'b1 : column; // if trace
    end // if trace

    reg [$LONGEST-1:0] captured;
    always @* begin
        captured = 0;
        case (instruction)
            $CAPTURES
            default: ;
        endcase
    end

    wire loads = capture_dr
        || takes_row && instruction == $TRACE_OPCODE // if trace
        ;
    always @(posedge tck)
        if (loads) shifter <= captured;
        else if (shift_dr) begin
            shifter <= shifter >> 1;
            case (instruction)
                $SHIFTS
                default: shifter[0] <= tdi;
            endcase
        end

    // Test-Logic-Reset gives the design back to itself, but a stop stays: it may hold a crash.
    // `use_cycle` stays too, since `arm` takes two cycles to fall, and the match must not widen. // if cycle
    always @(negedge tck or negedge power_on_n)
        if (!power_on_n) $CONTROL <= 0;
        else if (test_logic_reset) begin
            arm <= 0;
            hold <= 0; // if hold
        end else if (update_dr && instruction == $CONTROL_OPCODE) $CONTROL <= $CONTROL_DATA;

    always @(negedge tck)
        if (update_dr && instruction == $BREAKPOINT_OPCODE) $BREAKPOINT <= $BREAKPOINT_DATA;
endmodule
