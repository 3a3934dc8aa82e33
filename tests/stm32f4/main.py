"""Runs the STM32F4's image in Unicorn, for tests/e2e/hardware/stm32f4.rs. QEMU lacks its PLL and pins.

    python main.py IMAGE WIRING REQUESTS REPLIES

It plays a file of frames, and prints its counts. Descriptor 0 is a socket to the chip.
"""

import json
import socket
import struct
import sys
from pathlib import Path

import unicorn
from unicorn.arm_const import UC_ARM_REG_LR, UC_ARM_REG_PC, UC_ARM_REG_SP, UC_CPU_ARM_CORTEX_M4

from peripherals import Peripherals

FLASH, RAM, PERIPHERALS, BIT_BAND = 0x0800_0000, 0x2000_0000, 0x4000_0000, 0x4200_0000
USART2_VECTOR = 16 + 38
PT_LOAD = 1
# Unicorn counts no cycles. A Cortex-M4 takes one for most instructions, two for a load or a store, and
# three for a branch, which a block ends in. So a block is charged one a halfword, and this.
CYCLES_PER_BLOCK = 2
# Entering an interrupt, and leaving it.
INTERRUPT_CYCLES = 12 + 10


class Board:
    def __init__(self, elf: bytes, peripherals: Peripherals) -> None:
        self.peripherals = peripherals
        self.core = core = unicorn.Uc(
            unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS
        )
        core.ctl_set_cpu_model(UC_CPU_ARM_CORTEX_M4)
        core.mem_map(FLASH, 32 << 10)
        core.mem_map(RAM, 8 << 10)
        for base in (PERIPHERALS, 0xE000_0000):
            core.mmio_map(base, 1 << 20, self.read, base, self.write, base)
        core.mmio_map(BIT_BAND, 32 << 20, None, None, self.write_bit, None)
        core.hook_add(unicorn.UC_HOOK_BLOCK, self.count)
        table, entry_bytes, count = struct.unpack_from("<28xI10xHH", elf)
        for entry in range(table, table + count * entry_bytes, entry_bytes):
            kind, offset, _, address, size = struct.unpack_from("<5I", elf, entry)
            if kind == PT_LOAD and size:
                core.mem_write(address, elf[offset : offset + size])
        core.reg_write(UC_ARM_REG_SP, self.vector(0))
        core.emu_start(self.vector(1), 0)

    def read(self, _core: object, offset: int, _size: int, base: int) -> int:
        return self.peripherals.read(base + offset)

    def write(self, _core: object, offset: int, _size: int, value: int, base: int) -> None:
        self.peripherals.write(base + offset, value)

    def write_bit(self, _core: object, offset: int, _size: int, value: int, _data: None) -> None:
        address, bit = PERIPHERALS + offset // 128 * 4, offset // 4 % 32
        others = self.peripherals.read(address) & ~(1 << bit)
        self.peripherals.write(address, others | (value & 1) << bit)

    def count(self, _core: object, _address: int, size: int, _data: None) -> None:
        self.peripherals.cycles += size // 2 + CYCLES_PER_BLOCK

    def vector(self, number: int) -> int:
        return int.from_bytes(self.core.mem_read(FLASH + 4 * number, 4), "little")

    def serve(self, frame: bytes) -> None:
        """Calls the interrupt for each byte, and then runs until the core sleeps again."""
        asleep = self.core.context_save()
        for byte in frame:
            self.peripherals.from_host.append(byte)
            self.peripherals.cycles += INTERRUPT_CYCLES
            self.core.reg_write(UC_ARM_REG_LR, FLASH | 1)
            self.core.emu_start(self.vector(USART2_VECTOR), FLASH)
        self.core.context_restore(asleep)
        self.core.emu_start(self.core.reg_read(UC_ARM_REG_PC) | 1, 0)


def main(image: str, wiring: str, requests: str, replies: str) -> None:
    peripherals = Peripherals(socket.socket(fileno=0), wiring)
    board = Board(Path(image).read_bytes(), peripherals)
    start_baud, start_cycles = peripherals.baud, peripherals.cycles
    for frame in filter(None, Path(requests).read_bytes().split(b"\0")):
        board.serve(b"\0" + frame + b"\0")
    Path(replies).write_bytes(peripherals.to_host)
    counts = {
        "hertz": peripherals.core_hertz,
        "nanos": 1e9 * (peripherals.cycles - start_cycles) / peripherals.core_hertz,
        "bauds": [start_baud, peripherals.baud],
        "spiHertz": peripherals.spi_hertz,
        "spiPeriods": peripherals.spi_periods,
    }
    print(json.dumps(counts))


if __name__ == "__main__":
    main(*sys.argv[1:])
