// The Pico, cycle by cycle. By itself rp2040js runs the PIO apart from the core, and ignores its clock
// divider and its delays; here both keep one time.

import { rp2040js } from "./emulator.js";
import { boot, callRom, ROM_END } from "./rom.js";

/** Taking an exception on a Cortex-M0+, for which rp2040js counts nothing. Leaving costs the same. */
const EXCEPTION_CYCLES = 15;
const SYSINFO = 0x40000;
const CHIP_ID_B2 = 0x2000_2927;

export class Pico {
  #simulator = new rp2040js.Simulator();
  mcu = this.#simulator.rp2040;
  /** The cycles for which the core was awake. */
  busyCycles = 0;
  /** The system clock's cycles until the state machine's next instruction. */
  #pioWait = 0;

  /** @param {Buffer} elf */
  constructor(elf) {
    const { mcu } = this;
    mcu.logger = new rp2040js.ConsoleLogger(rp2040js.LogLevel.Error, true);
    mcu.pio[0].run = () => {};
    // The driver's workaround for erratum E5 of older revisions waits for a line state of USB
    // that rp2040js never shows.
    const { readUint32 } = mcu.peripherals[SYSINFO];
    mcu.peripherals[SYSINFO].readUint32 = function (offset) {
      return offset === 0 ? CHIP_ID_B2 : readUint32.call(this, offset);
    };
    boot(mcu, elf);
  }

  get isAsleep() {
    return this.mcu.core.waiting;
  }

  /** One instruction, or a sleep until the next event. Returns the nanoseconds that it took. */
  step() {
    const { core } = this.mcu;
    const { clock } = this.#simulator;
    const [start, exception] = [clock.nanos, core.IPSR];
    // SysTick does not wake the core of rp2040js.
    if (core.interruptsUpdated && core.checkForInterrupts()) core.waiting = false;
    if (core.waiting) {
      clock.tick(clock.nanosToNextAlarm);
      return clock.nanos - start;
    }
    // rp2040js leaves the Thumb bit of a vector in the program counter.
    core.PC &= ~1;
    let cycles = core.PC < ROM_END ? callRom(this.mcu) : core.executeInstruction();
    if (core.IPSR !== exception) cycles += EXCEPTION_CYCLES;
    this.busyCycles += cycles;
    this.#pass(cycles);
    return clock.nanos - start;
  }

  /** @type {(cycles: number) => void} */
  #pass(cycles) {
    const { clock } = this.#simulator;
    const [pio, cycleNanos] = [this.mcu.pio[0], 1e9 / this.mcu.clkSys];
    const machine = pio.machines[0];
    for (; cycles > 0 && machine.enabled && !machine.waiting; cycles--) {
      const counted = machine.cycles;
      if (this.#pioWait === 0) machine.step();
      pio.checkChangedPins();
      this.#pioWait += (machine.cycles - counted) * machine.clockDivInt - 1;
      clock.tick(cycleNanos);
    }
    if (cycles === 0 && !machine.waiting) return;
    // A stalled instruction ends as DMA feeds it, and takes its whole time from then.
    const counted = machine.cycles;
    clock.tick(cycles * cycleNanos);
    pio.checkChangedPins();
    if (machine.enabled && !machine.waiting) {
      this.#pioWait = (1 + machine.cycles - counted) * machine.clockDivInt;
    }
  }
}
