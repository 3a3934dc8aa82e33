//! Shifts whole bytes with a state machine of the PIO, which two DMA channels feed and drain.
//!
//! TCK keeps its pace while the core serves USB. If DMA is ever late, the machine only stalls.

use core::cell::{RefCell, RefMut};

use backscan_agent::{Periods, Shifter};
use backscan_runtime::{Line, Pacer};
use backscan_wire::CHUNK_BYTES;
use pio::{Assembler, InSource, OutDestination, Program, RP2040_MAX_PROGRAM_SIZE, SideSet};
use rp2040_hal::Sio;
use rp2040_hal::dma::{Byte, CH0, CH1, Channel, DMAExt, single_buffer};
use rp2040_hal::pac::{DMA, PIO0, RESETS};
use rp2040_hal::pio::{PIO0SM0, PIOBuilder, PIOExt, Running, Rx, ShiftDirection, StateMachine, Tx};

use crate::pins::{self, Outputs};

const CYCLES_PER_PERIOD: u32 = 4;
/// Half a period is then 32 ns. TDO has less to come back in, since its synchroniser takes 16 ns.
const MIN_DIVISOR: u32 = 2;

type Buffer = RefCell<[u8; CHUNK_BYTES]>;

pub(crate) struct PioShifter {
    machine: StateMachine<PIO0SM0, Running>,
    /// `None` only while a transfer owns them.
    streams: Option<Streams>,
    /// For TDI and for TDO. DMA takes only buffers that live for ever.
    buffers: &'static [Buffer; 2],
    outputs: &'static RefCell<Outputs>,
    system_kilohertz: u32,
    /// The rate that the machine's divisor and the pacer are set for.
    kilohertz: u32,
    pacer: Pacer,
}

struct Streams {
    feed: Channel<CH0>,
    tx: Tx<PIO0SM0, Byte>,
    drain: Channel<CH1>,
    rx: Rx<PIO0SM0, Byte>,
}

/// One byte, with TCK as the side-set. It stalls for the next one with TCK low.
fn program() -> Program<RP2040_MAX_PROGRAM_SIZE> {
    let mut program = Assembler::new_with_side_set(SideSet::new(false, 1, false));
    for bit in 0..8 {
        program.out_with_delay_and_side_set(OutDestination::PINS, 1, 1, 0);
        program.in_with_delay_and_side_set(InSource::PINS, 1, u8::from(bit < 7), 1);
    }
    // In place of the last delay: moves the byte to the low end of its word, where DMA reads it.
    program.in_with_side_set(InSource::NULL, 24, 1);
    program.assemble_program()
}

impl PioShifter {
    pub(crate) fn new(
        (pio, dma): (PIO0, DMA),
        resets: &mut RESETS,
        outputs: &'static RefCell<Outputs>,
        system_hertz: u32,
    ) -> Self {
        let (mut pio, machine, ..) = pio.split(resets);
        let program = pio.install(&program()).expect("the PIO is empty");
        let (machine, rx, tx) = PIOBuilder::from_installed_program(program)
            .side_set_pin_base(pins::TCK)
            .out_pins(pins::TDI, 1)
            .out_shift_direction(ShiftDirection::Right)
            .autopull(true)
            .pull_threshold(8)
            .in_pin_base(pins::TDO)
            .in_shift_direction(ShiftDirection::Right)
            .autopush(true)
            .build(machine);
        let channels = dma.split(resets);
        let (tx, rx) = (tx.transfer_size(Byte), rx.transfer_size(Byte));
        let buffers = cortex_m::singleton!(: [Buffer; 2] = [const { RefCell::new([0; _]) }; 2]);
        Self {
            machine: machine.start(),
            streams: Some(Streams { feed: channels.ch0, tx, drain: channels.ch1, rx }),
            buffers: buffers.expect("the board starts once"),
            outputs,
            system_kilohertz: system_hertz / 1000,
            kilohertz: 0,
            pacer: Pacer::new(system_hertz, 1),
        }
    }

    fn set_rate(&mut self, kilohertz: u32) {
        if core::mem::replace(&mut self.kilohertz, kilohertz) != kilohertz {
            // At 1 kHz it is 31,250.
            self.machine.clock_divisor_fixed_point(self.divisor(kilohertz) as u16, 0);
            self.pacer = Pacer::new(1000 * self.system_kilohertz, kilohertz);
        }
    }

    /// A whole number: a fraction would make some periods shorter than was asked for.
    fn divisor(&self, kilohertz: u32) -> u32 {
        self.system_kilohertz.div_ceil(CYCLES_PER_PERIOD.saturating_mul(kilohertz)).max(MIN_DIVISOR)
    }
}

impl Shifter for PioShifter {
    fn shift(&mut self, bytes: &mut [u8], kilohertz: u32) -> bool {
        let fits = |_: &mut Streams| (1..=CHUNK_BYTES).contains(&bytes.len());
        let Some(Streams { feed, tx, drain, rx }) = self.streams.take_if(fits) else {
            return false;
        };
        self.outputs.borrow_mut().hand_to_pio();
        self.set_rate(kilohertz);
        let [mut sent, received] = self
            .buffers
            .each_ref()
            .map(|buffer| RefMut::map(buffer.borrow_mut(), |all| &mut all[..bytes.len()]));
        sent.copy_from_slice(bytes);
        let feeding = single_buffer::Config::new(feed, sent, tx).start();
        let (drain, rx, received) = single_buffer::Config::new(drain, rx, received).start().wait();
        let (feed, _, tx) = feeding.wait();
        bytes.copy_from_slice(&received);

        // The last byte arrives while TCK is still high.
        tx.clear_stalled_flag();
        while !tx.has_stalled() {}
        self.outputs.borrow_mut().drive(Line::Tck, false);
        self.streams = Some(Streams { feed, tx, drain, rx });
        true
    }

    fn pulse(&mut self, periods: Periods, kilohertz: u32) -> Option<u32> {
        self.set_rate(kilohertz);
        let mut outputs = self.outputs.borrow_mut();
        let tdo = || Sio::read_bank0() >> pins::TDO & 1 == 1;
        Some(self.pacer.pulse(periods, |line, level| outputs.drive(line, level), tdo))
    }

    fn real_kilohertz(&self, kilohertz: u32) -> Option<u32> {
        Some(self.system_kilohertz / (CYCLES_PER_PERIOD * self.divisor(kilohertz)))
    }
}
