MEMORY
{
  BOOT2 : ORIGIN = 0x10000000, LENGTH = 256
  FLASH : ORIGIN = 0x10000100, LENGTH = 2048K - 256
  RAM   : ORIGIN = 0x20000000, LENGTH = 256K
}

SECTIONS
{
  .boot2 : { KEEP(*(.boot2)); } > BOOT2

  /* The stack comes first, so that an overflow faults instead of overwriting data. */
  .stack (NOLOAD) : ALIGN(8)
  {
    _stack_end = .;
    . += 32K;
    _stack_start = .;
  } > RAM
}
