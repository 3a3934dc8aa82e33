"""The clock tree, port B, SPI2 and USART2 of an STM32F401, as far as the agent uses them.

The model is our reading of the manual, RM0368. What the manual forbids raises an error.
"""

import socket
from collections import defaultdict

RCC_CR, RCC_PLLCFGR, RCC_CFGR, RCC_AHB1ENR, RCC_APB1ENR = (
    0x4002_3800 + offset for offset in (0, 4, 8, 0x30, 0x40)
)
FLASH_ACR = 0x4002_3C00
MODER, OTYPER, PUPDR, IDR, ODR, BSRR, AFRH = (
    0x4002_0400 + offset for offset in (0, 4, 0xC, 0x10, 0x14, 0x18, 0x24)
)
SPI_CR1, SPI_SR, SPI_DR = (0x4000_3800 + offset for offset in (0, 8, 0xC))
USART_SR, USART_DR, USART_BRR = (0x4000_4400 + offset for offset in (0, 4, 8))
SYST_RVR, SYST_CVR = 0xE000_E014, 0xE000_E018
# The bit that switches on the clock of each of those peripherals.
ENABLES = {MODER: (RCC_AHB1ENR, 1), SPI_CR1: (RCC_APB1ENR, 14), USART_SR: (RCC_APB1ENR, 17)}

HSI_HERTZ = 16_000_000
TCK, TMS, RESET, MISO, MOSI = 10, 5, 4, 14, 15
# TDI and TDO.
WIRINGS = {"header": (6, 8), "spi": (MOSI, MISO)}
OUTPUT, ALTERNATE = 1, 2


class Peripherals:
    def __init__(self, chip: socket.socket, wiring: str) -> None:
        self.chip = chip
        self.tdi_pin, self.tdo_pin = WIRINGS[wiring]
        self.registers = defaultdict(int, {RCC_PLLCFGR: 0x2400_3010, MODER: 0x280, PUPDR: 0x100})
        self.cycles = 0
        self.from_host: list[int] = []
        self.to_host = bytearray()
        self.tck = self.tdo = 0
        self.spi_pins = {TCK: 0, MOSI: 0}
        self.spi_received: int | None = None
        self.spi_periods = 0
        self.spi_hertz = 0

    def field(self, register: int, low: int, width: int = 1) -> int:
        return self.registers[register] >> low & (1 << width) - 1

    @property
    def core_hertz(self) -> int:
        if self.field(RCC_CFGR, 0, 2) == 0:
            return HSI_HERTZ
        reference = HSI_HERTZ // self.field(RCC_PLLCFGR, 0, 6)
        vco = reference * self.field(RCC_PLLCFGR, 6, 9)
        assert self.field(RCC_CR, 24) and not self.field(RCC_PLLCFGR, 22), "the PLL has no clock"
        assert 1e6 <= reference <= 2e6 and 192e6 <= vco <= 432e6, "the PLL is out of range"
        assert vco / self.field(RCC_PLLCFGR, 24, 4) <= 48e6, "its second output is too fast"
        return vco // (2 * self.field(RCC_PLLCFGR, 16, 2) + 2)

    @property
    def apb1_hertz(self) -> int:
        return self.core_hertz >> max(self.field(RCC_CFGR, 10, 3) - 3, 0)

    @property
    def baud(self) -> int:
        return self.apb1_hertz // self.registers[USART_BRR]

    def read(self, address: int) -> int:
        if address == RCC_CR:
            return self.registers[address] | self.field(address, 24) << 25
        if address == RCC_CFGR:
            return self.registers[address] & ~0xC | self.field(address, 0, 2) << 2
        if address == IDR:
            return sum(self.level(pin) << pin for pin in range(16))
        if address == SPI_SR:
            return 2 | (self.spi_received is not None)
        if address == SPI_DR:
            received, self.spi_received = self.spi_received, None
            return received or 0
        if address == USART_SR:
            return 0xC0 | bool(self.from_host) << 5
        if address == USART_DR:
            return self.from_host.pop()
        if address == SYST_CVR:
            return -self.cycles % (self.registers[SYST_RVR] + 1)
        return self.registers[address]

    def write(self, address: int, value: int) -> None:
        if enable := ENABLES.get(address & ~0x3FF):
            assert self.field(*enable), f"{address:#x} has no clock"
        self.registers[address] = value
        if address == RCC_CFGR:
            assert self.core_hertz <= min(84e6, 30e6 * (self.field(FLASH_ACR, 0, 4) + 1))
            assert self.apb1_hertz <= 42e6
        elif address == BSRR:
            self.registers[ODR] = self.registers[ODR] & ~(value >> 16) | value & 0xFFFF
        elif address == SPI_DR:
            self.exchange(value)
        elif address == USART_DR:
            self.to_host.append(value)
        if address in (MODER, BSRR):
            assert self.level(RESET), "the chip's reset has fallen"
            self.follow_tck()

    def is_on_spi(self, pin: int) -> bool:
        is_alternate = self.field(MODER, 2 * pin, 2) == ALTERNATE
        return is_alternate and pin >= 8 and self.field(AFRH, 4 * (pin - 8), 4) == 5

    def level(self, pin: int) -> int:
        if pin == self.tdo_pin:
            return self.tdo
        if self.field(MODER, 2 * pin, 2) == OUTPUT:
            return self.field(ODR, pin)
        if self.is_on_spi(pin) and pin in self.spi_pins:
            assert self.field(SPI_CR1, 6), "a pin floats, since its SPI is off"
            return self.spi_pins[pin]
        return int(self.field(PUPDR, 2 * pin, 2) == 1)

    def follow_tck(self) -> None:
        if self.tck != self.level(TCK):
            self.tck ^= 1
            levels = 4 * self.tck + 2 * self.level(TMS) + self.level(self.tdi_pin)
            self.chip.sendall(b"%d" % levels if self.tck else b"%dR" % levels)
            if not self.tck:
                self.tdo = int(self.chip.recv(1))

    def exchange(self, byte: int) -> None:
        assert self.registers[SPI_CR1] & ~0xB8 == 0x344, "SPI is no master of bytes in mode 0"
        assert self.spi_received is None, "an overrun"
        self.spi_received = 0
        for weight in range(8) if self.field(SPI_CR1, 7) else reversed(range(8)):
            self.spi_received |= (self.is_on_spi(MISO) and self.level(MISO)) << weight
            for clock in (1, 0):
                self.spi_pins = {TCK: clock, MOSI: byte >> weight & 1}
                self.follow_tck()
        self.spi_periods += 8
        self.spi_hertz = self.apb1_hertz >> self.field(SPI_CR1, 3, 3) + 1
        self.cycles += 8 * self.core_hertz // self.spi_hertz
