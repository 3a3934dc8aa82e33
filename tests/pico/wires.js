// The wires of docs/hardware.md, to a chip that speaks `remote_bitbang`, and a logic analyser on TCK.

import { readSync, writeSync } from "node:fs";
import { rp2040js } from "./emulator.js";

/** @import { RP2040 } from "./emulator.js" */

const [TCK, TMS, TDI, TDO, RESET] = [2, 3, 4, 5, 6];
const { High, Low } = rp2040js.GPIOPinState;

export class Wires {
  /** The periods of TCK, and those of them that the PIO made. */
  periods = 0;
  pioPeriods = 0;
  /** The shortest that TCK has stayed at one level, and that TMS and TDI were steady before it rose. */
  shortestLevelNanos = Infinity;
  shortestSetupNanos = Infinity;
  #edgeNanos = -Infinity;
  #dataNanos = -Infinity;
  #isTckHigh = false;
  #unsent = "";
  #mcu;
  #chip;

  /**
   * @param {RP2040} mcu
   * @param {number} chip a descriptor that blocks
   */
  constructor(mcu, chip) {
    this.#mcu = mcu;
    this.#chip = chip;
    mcu.gpio[TDO].setInputValue(true);
    mcu.gpio[TCK].addListener((level) => this.#clock(level === High));
    for (const pin of [TMS, TDI]) {
      mcu.gpio[pin].addListener(() => {
        this.#dataNanos = mcu.clock.nanos;
      });
    }
    mcu.gpio[RESET].addListener((level) => writeSync(chip, level === Low ? "s" : "r"));
  }

  /** Whether the PIO has TCK, with no override. */
  get isShifting() {
    const tck = this.#mcu.gpio[TCK];
    return tck.functionSelect === 6 && tck.outputOverride === 0;
  }

  /** @type {(isHigh: boolean) => void} */
  #clock(isHigh) {
    if (isHigh === this.#isTckHigh) return;
    this.#isTckHigh = isHigh;
    const { clock, gpio } = this.#mcu;
    this.shortestLevelNanos = Math.min(this.shortestLevelNanos, clock.nanos - this.#edgeNanos);
    this.#edgeNanos = clock.nanos;
    const data = 2 * Number(gpio[TMS].value === High) + Number(gpio[TDI].value === High);
    if (isHigh) {
      this.shortestSetupNanos = Math.min(this.shortestSetupNanos, clock.nanos - this.#dataNanos);
      this.periods++;
      this.pioPeriods += Number(this.isShifting);
      this.#unsent = String(4 + data);
      return;
    }
    // TDO changes only now, so one exchange does for both edges.
    const answer = Buffer.alloc(1);
    writeSync(this.#chip, `${this.#unsent}${data}R`);
    if (readSync(this.#chip, answer) !== 1) throw new Error("the chip has gone");
    gpio[TDO].setInputValue(answer.toString() === "1");
  }
}
