//! The host link: a USB serial port, served from its interrupt so that a long poll cannot stall it.
//!
//! DTR and the baud rate are ignored: opening or closing the port changes nothing.

use core::cell::RefCell;

use backscan_wire::{frame, v2};
use critical_section::Mutex;
use rp2040_hal::pac::{Interrupt, NVIC, interrupt};
use rp2040_hal::usb::UsbBus;
use usb_device::bus::UsbBusAllocator;
use usb_device::device::{StringDescriptors, UsbDevice, UsbDeviceBuilder, UsbVidPid};
use usbd_serial::{SerialPort, USB_CLASS_CDC};

/// The pid.codes test pair, which is for private use only. A board for sale needs its own.
const IDS: UsbVidPid = UsbVidPid(0x1209, 0x0001);
const PACKET_BYTES: usize = 64;
/// The replies to all requests in flight, and to a retry of each: it fills only when the host has
/// stopped reading.
const OUTBOX_BYTES: usize = 2 * v2::WINDOW * frame::MAX_BYTES;

struct Usb {
    device: UsbDevice<'static, UsbBus>,
    port: SerialPort<'static, UsbBus, [u8; PACKET_BYTES], [u8; OUTBOX_BYTES]>,
}

static USB: Mutex<RefCell<Option<Usb>>> = Mutex::new(RefCell::new(None));

/// Appears on the bus and starts receiving.
pub(crate) fn connect(bus: UsbBus, serial_number: &'static str) {
    let bus = cortex_m::singleton!(: UsbBusAllocator<UsbBus> = UsbBusAllocator::new(bus))
        .expect("the board starts once");
    let port = SerialPort::new_with_store(bus, [0; PACKET_BYTES], [0; OUTBOX_BYTES]);
    let names = StringDescriptors::default()
        .manufacturer("Backscan")
        .product("Backscan agent")
        .serial_number(serial_number);
    let device = UsbDeviceBuilder::new(bus, IDS)
        .strings(&[names])
        // With shorter control packets, Windows can fail to enumerate an RP2040.
        .and_then(|builder| builder.max_packet_size_0(PACKET_BYTES as u8))
        .expect("the descriptors are valid")
        .device_class(USB_CLASS_CDC)
        .build();
    critical_section::with(|cs| *USB.borrow_ref_mut(cs) = Some(Usb { device, port }));
    #[expect(unsafe_code)]
    // SAFETY: no critical section relies on this interrupt's own mask.
    unsafe {
        NVIC::unmask(Interrupt::USBCTRL_IRQ);
    }
}

/// Queues what fits and drops the rest, so it never waits for the host.
pub(crate) fn send(bytes: &[u8]) {
    critical_section::with(|cs| USB.borrow_ref_mut(cs).as_mut()?.port.write(bytes).ok());
}

#[interrupt]
fn USBCTRL_IRQ() {
    critical_section::with(|cs| {
        if let Some(Usb { device, port }) = USB.borrow_ref_mut(cs).as_mut()
            && device.poll(&mut [port])
        {
            // A packet left unread would raise the interrupt again at once.
            let mut packet = [0; PACKET_BYTES];
            while let Ok(count) = port.read(&mut packet) {
                backscan_runtime::receive_all(&packet[..count]);
            }
        }
    });
}
