//! The board's serial number. An RP2040 has none, so it is the unique ID of the flash chip.

use core::fmt::Write;

use heapless::String;

/// Sixteen hexadecimal digits.
pub(crate) fn read() -> &'static str {
    let mut id = [0; 8];
    #[expect(unsafe_code)]
    // SAFETY: nothing else can touch the flash: interrupts are masked, and neither the second core
    // nor DMA has been started. The image begins with the boot loader that restores fast reads.
    critical_section::with(|_| unsafe { rp2040_flash::flash::flash_unique_id(&mut id, true) });

    let text = cortex_m::singleton!(: String<16> = String::new()).expect("the board starts once");
    write!(text, "{:016X}", u64::from_be_bytes(id)).expect("sixteen digits fit");
    text
}
