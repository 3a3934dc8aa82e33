// The IEEE 1149.1 TAP controller, its instruction register, and TDO.
module $NAME (
    input wire power_on_n,
    input wire tck,
    input wire tms,
    input wire tdi,
    input wire data_out,
    output reg tdo,
    output reg tdo_enable,
    output reg [3:0] instruction,
    output wire test_logic_reset,
    output wire select_dr,
    output wire capture_dr,
    output wire shift_dr,
    output wire update_dr
);
    localparam [3:0] IDCODE_OPCODE = 1;
    localparam [3:0]
        RESET = 0, IDLE = 1,
        SELECT_DR = 2, CAPTURE_DR = 3, SHIFT_DR = 4, EXIT1_DR = 5,
        PAUSE_DR = 6, EXIT2_DR = 7, UPDATE_DR = 8,
        SELECT_IR = 9, CAPTURE_IR = 10, SHIFT_IR = 11, EXIT1_IR = 12,
        PAUSE_IR = 13, EXIT2_IR = 14, UPDATE_IR = 15;

    // Every code is a state, so five clocks with TMS high reset it from any power-up value.
    (* fsm_encoding = "none" *) reg [3:0] phase = RESET;
    reg [3:0] next_instruction;

    assign test_logic_reset = phase == RESET;
    assign select_dr = phase == SELECT_DR;
    assign capture_dr = phase == CAPTURE_DR;
    assign shift_dr = phase == SHIFT_DR;
    assign update_dr = phase == UPDATE_DR;

    always @(posedge tck or negedge power_on_n)
        if (!power_on_n) phase <= RESET;
        else if (test_logic_reset) phase <= tms ? RESET : IDLE;
        else if (select_dr) phase <= tms ? SELECT_IR : CAPTURE_DR;
        else if (capture_dr || shift_dr) phase <= tms ? EXIT1_DR : SHIFT_DR;
        else if (phase == EXIT1_DR) phase <= tms ? UPDATE_DR : PAUSE_DR;
        else if (phase == PAUSE_DR) phase <= tms ? EXIT2_DR : PAUSE_DR;
        else if (phase == EXIT2_DR) phase <= tms ? UPDATE_DR : SHIFT_DR;
        else if (phase == SELECT_IR) phase <= tms ? RESET : CAPTURE_IR;
        else if (phase == CAPTURE_IR || phase == SHIFT_IR) phase <= tms ? EXIT1_IR : SHIFT_IR;
        else if (phase == EXIT1_IR) phase <= tms ? UPDATE_IR : PAUSE_IR;
        else if (phase == PAUSE_IR) phase <= tms ? EXIT2_IR : PAUSE_IR;
        else if (phase == EXIT2_IR) phase <= tms ? UPDATE_IR : SHIFT_IR;
        else phase <= tms ? SELECT_DR : IDLE;

    always @(posedge tck)
        if (phase == CAPTURE_IR) next_instruction <= 1;
        else if (phase == SHIFT_IR) next_instruction <= {tdi, next_instruction[3:1]};

    initial {instruction, tdo, tdo_enable} = {IDCODE_OPCODE, 2'b00};

    always @(negedge tck or negedge power_on_n)
        if (!power_on_n) {instruction, tdo, tdo_enable} <= {IDCODE_OPCODE, 2'b00};
        else begin
            if (test_logic_reset) instruction <= IDCODE_OPCODE;
            else if (phase == UPDATE_IR) instruction <= next_instruction;
            tdo <= shift_dr ? data_out : phase == SHIFT_IR && next_instruction[0];
            tdo_enable <= shift_dr || phase == SHIFT_IR;
        end
endmodule
