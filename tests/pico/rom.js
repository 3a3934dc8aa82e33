// Stands in for the boot ROM, which rp2040js does not ship: loads the image, and answers the ROM's
// functions (RP2040 datasheet, 2.8.3).

/** @import { RP2040 } from "./emulator.js" */

export const ROM_END = 0x4000;
const FLASH = 0x1000_0000;
/** Behind the second-stage boot loader, which only sets up the flash. */
const VECTOR_TABLE = FLASH + 0x100;
const LOOKUP_POINTER = 0x18;
const LOOKUP = 0x100;
const PT_LOAD = 1;

/** What a call is charged: a plain loop of load, store, count and branch. The ROM's are unrolled. */
const CYCLES_PER_CALL = 24;
const CYCLES_PER_ITEM = 8;

/** @typedef {(mcu: RP2040, first: number, second: number, third: number) => number} Routine */

/** @type {(itemBytes: number) => Routine} */
const copy = (itemBytes) => (mcu, to, from, length) => {
  for (let offset = 0; offset < length; offset++) {
    mcu.writeUint8(to + offset, mcu.readUint8(from + offset));
  }
  return Math.ceil(length / itemBytes);
};

/** @type {(itemBytes: number) => Routine} */
const fill = (itemBytes) => (mcu, to, byte, length) => {
  for (let offset = 0; offset < length; offset++) mcu.writeUint8(to + offset, byte & 0xff);
  return Math.ceil(length / itemBytes);
};

/** @type {(count: (word: number) => number) => Routine} */
const ofWord = (count) => (mcu, word) => {
  mcu.core.registers[0] = count(word);
  return 0;
};

/**
 * By their codes. Each returns the items that it has moved. The last four switch the flash's mode.
 * @type {[string, Routine][]}
 */
const ROUTINES = [
  ["MC", copy(1)],
  ["C4", copy(4)],
  ["MS", fill(1)],
  ["S4", fill(4)],
  ["L3", ofWord(Math.clz32)],
  ["T3", ofWord((word) => (word === 0 ? 32 : 31 - Math.clz32(word & -word)))],
  ["P3", ofWord((word) => word.toString(2).replaceAll("0", "").length)],
  ["IF", () => 0],
  ["EX", () => 0],
  ["FC", () => 0],
  ["CX", () => 0],
];

/** @type {(mcu: RP2040, elf: Buffer) => void} */
export function boot(mcu, elf) {
  const [table, entryBytes] = [elf.readUInt32LE(0x1c), elf.readUInt16LE(0x2a)];
  for (let index = 0; index < elf.readUInt16LE(0x2c); index++) {
    const [type, offset, , address, size] = [0, 4, 8, 12, 16].map((field) =>
      elf.readUInt32LE(table + index * entryBytes + field),
    );
    if (type === PT_LOAD && size > 0) {
      mcu.flash.set(elf.subarray(offset, offset + size), address - FLASH);
    }
  }
  mcu.bootrom[LOOKUP_POINTER / 4] = LOOKUP | 1;
  mcu.core.VTOR = VECTOR_TABLE;
  mcu.core.SP = mcu.readUint32(VECTOR_TABLE);
  mcu.core.PC = mcu.readUint32(VECTOR_TABLE + 4) & ~1;
}

/**
 * Carries out the function that the core has entered, and returns its cycles.
 * @type {(mcu: RP2040) => number}
 */
export function callRom(mcu) {
  const { core } = mcu;
  const [first, second, third] = core.registers;
  let items = 0;
  if (core.PC === LOOKUP) {
    const code = String.fromCharCode(second & 0xff, second >> 8);
    const index = ROUTINES.findIndex(([known]) => known === code);
    if (index < 0) throw new Error(`the ROM's function ${code} is not emulated`);
    core.registers[0] = (LOOKUP + 2 * (index + 1)) | 1;
    items = ROUTINES.length;
  } else {
    const routine = ROUTINES[(core.PC - LOOKUP) / 2 - 1];
    if (!routine) throw new Error(`a jump to 0x${core.PC.toString(16)} in the ROM`);
    items = routine[1](mcu, first, second, third);
  }
  core.PC = core.LR & ~1;
  return CYCLES_PER_CALL + CYCLES_PER_ITEM * items;
}
