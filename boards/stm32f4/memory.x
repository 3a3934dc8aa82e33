/* The firmware's budget, which every STM32F4 has to spare. */
MEMORY
{
  FLASH : ORIGIN = 0x08000000, LENGTH = 32K
  RAM   : ORIGIN = 0x20000000, LENGTH = 8K
}

/* The stack comes first, so that an overflow faults instead of overwriting data.
   It has all that the data leave. */
SECTIONS
{
  .stack (NOLOAD) : ALIGN(8)
  {
    _stack_end = .;
    . += 7104;
    _stack_start = .;
  } > RAM
}
